"use strict";

const element = (id) => document.getElementById(id);
const stored = JSON.parse(element("data").textContent);
const { channels, common, maps } = stored.figures;
const perChannel = new Set(channels.flatMap((channel) => Object.keys(channel.figures)));
const config = {
  displaylogo: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
};

// A copy for plotly to change, with each array in place of its number.
function expanded(figure) {
  return JSON.parse(JSON.stringify(figure), (_, value) =>
    value?.array === undefined ? value : { ...stored.arrays[value.array] });
}

// Plotly would show milliseconds since 1970 in the reader's own time zone.
function inUtc({ dtype, bdata }) {
  const { buffer } = Uint8Array.from(atob(bdata), (byte) => byte.charCodeAt(0));
  const times = new (dtype === "f4" ? Float32Array : Float64Array)(buffer);
  return Array.from(times, (time) => new Date(time).toISOString().slice(0, -1));
}

function draw(id, figure) {
  const plot = element(id);
  plot.parentElement.hidden = !figure;
  if (!figure) return undefined;
  const { data, layout } = expanded(figure);
  if (layout.xaxis.type === "date") for (const trace of data) trace.x = inUtc(trace.x);
  return Plotly.react(plot, data, layout, config);
}

async function showChannel() {
  const { figures } = channels[element("channel").selectedIndex];
  for (const id of perChannel) element(id).parentElement.hidden = !figures[id];
  element("empty").hidden = Object.keys(figures).length > 0;
  await Promise.all([...perChannel].map((id) => draw(id, figures[id])));
  if (maps.length) await showMap();
}

function showMap() {
  const [row, column] = channels[element("channel").selectedIndex].pixel;
  const { data, layout } = maps[element("band").selectedIndex][1];
  const ring = {
    type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: column, yanchor: row,
    x0: -6, x1: 6, y0: -6, y1: 6, line: { color: "#ff3b30", width: 2 },
  };
  return draw("map", { data, layout: { ...layout, shapes: [ring] } });
}

function pickNearest({ points: [{ x, y }] }) {
  const distances = channels.map(({ pixel: [row, column] }) => Math.hypot(row - y, column - x));
  element("channel").selectedIndex = distances.indexOf(Math.min(...distances));
  showChannel();
}

function fill(id, names, onChange) {
  element(id).append(...names.map((name) => new Option(name)));
  element(id).addEventListener("change", onChange);
}

async function startPickers() {
  fill("channel", channels.map((channel) => channel.name), showChannel);
  if (maps.length) fill("band", maps.map(([name]) => name), showMap);
  element("channel").selectedIndex = Math.max(channels.findIndex(({ figures }) => Object.keys(figures).length), 0);
  await showChannel();
  if (maps.length) element("map").on("plotly_click", pickNearest);
}

async function start() {
  if (channels.length) await startPickers();
  for (const [id, figure] of Object.entries(common)) {
    await draw(id, figure);
    await new Promise((next) => setTimeout(next)); // so that each plot shows as soon as it is drawn
  }
  // A section that comes or goes changes its neighbour's width.
  const resizing = new ResizeObserver((entries) => {
    for (const { target } of entries) if (target.data && target.offsetWidth) Plotly.Plots.resize(target);
  });
  for (const plot of document.querySelectorAll(".plot")) resizing.observe(plot);
}

const drawn = start();
