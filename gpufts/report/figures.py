"""The figures of one channel. Each takes a flat product on the host, and gives None if there is nothing to draw."""

import numpy as np

from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.products import Flag, Interferograms, Observation, Product, Spectra, on_mirror_grid
from gpufts.model.series import times
from gpufts.report import drawing
from gpufts.report.drawing import COLOURS, GREY, RED, Spec, axis, dots, figure, line, literal, titled
from gpufts.report.thinning import extremes, outline
from gpufts.steps.common.plan import bands
from gpufts.steps.diagnostics import QUANTITIES

MOST_SCANS = 4
WEAK = 0.03  # of the low-resolution spectrum's peak: below it, the measured phase is mostly noise

_PHASE_POINTS = 800
_JUMPS = 3  # a phase with more steps of over a radian is noisy, and would wander off if it were unwrapped
# A sample with several flags gets the first of these.
_MARKS = {
    Flag.GLITCH: (RED, "x-thin-open"),
    Flag.CLIPPED: ("#6a1b9a", "triangle-up-open"),
    Flag.MISSING: ("#222222", "square-open"),
    Flag.REPLACED: (RED, "circle-open"),
}


def spectrum(spectra: Spectra, channel: int, points: int, unit: str, colour: str = COLOURS[0]) -> Spec | None:
    """The flux, and a band of one standard error. The view starts on the channel's band."""
    wavenumber, flux, error = spectra.wavenumber, spectra.flux[channel], spectra.error[channel]
    x, x_axis = drawing.spectral(wavenumber, unit)
    with np.errstate(invalid="ignore"):
        edge, band = outline(wavenumber, flux - error, flux + error, points // 4)
    shade = {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.25, "hoverinfo": "skip"}
    edge = drawing.spectral(edge, unit)[0]
    traces = [
        line(edge, band, band.size, "± 1 standard error", colour, **shade),
        line(x, flux, points, _channel_name(spectra, channel), colour),
        line(x, error, points // 8, "error alone", GREY, visible="legendonly"),
    ]
    if spectra.flags is not None:
        traces += _marks(x, flux, spectra.flags[channel], points // 8)
    low, high = bands(spectra)[channel]
    inside = x[np.isfinite(flux) & ~(wavenumber < low) & ~(wavenumber > high)]
    if inside.size > 1 and unit not in units.LENGTHS:
        x_axis["range"] = [float(inside[0]), float(inside[-1])]
    return figure(traces, x_axis, axis(titled("Flux", spectra.unit)))


def interferogram(stack: Interferograms, channel: int, points: int) -> Spec | None:
    """A few scans, the most flagged first, and the flagged samples of all."""
    records, opd, signal = stack.records, stack.opd, stack.signal[channel]
    flags = np.zeros(signal.shape, np.uint8) if stack.flags is None else stack.flags[channel]
    sample = np.arange(opd.size)
    valid = (sample >= records.first[channel, :, None]) & (sample <= records.last[channel, :, None])
    valid &= records.weight[channel, :, None] > 0
    present, flags = np.flatnonzero(valid.any(axis=1)), flags * valid
    flagged = np.count_nonzero(flags[present], axis=1)
    traces = []
    for scan, colour in zip(
        np.sort(present[np.argsort(-flagged, kind="stable")[:MOST_SCANS]]), COLOURS, strict=False
    ):
        x, y = opd[valid[scan]], signal[scan, valid[scan]]
        share = points // min(present.size, MOST_SCANS)
        burst = int(np.abs(np.nan_to_num(y - y[y.size // 2])).argmax())
        near = np.arange(max(burst - share // 8, 0), min(burst + share // 8, y.size))  # these all stay
        kept = np.union1d(extremes(y, share), near)
        traces.append(line(x[kept], y[kept], kept.size, _scan_name(stack, channel, scan), colour))
    # The scans overlap, and the first is drawn last to lie on top.
    traces = [trace | {"legendrank": rank} for rank, trace in enumerate(traces)][::-1]
    scans, samples = np.nonzero(flags)
    traces += _marks(opd[samples], signal[scans, samples], flags[scans, samples], points // 8)
    title = "OPD" if stack.registered else "OPD along the record"
    x_axis = axis(f"{'Mirror position' if on_mirror_grid(stack) else title} (cm)")
    return figure(traces, x_axis, axis(titled("Signal", stack.unit)))


def timeline(observation: Observation, channel: int, points: int, colour: str = COLOURS[0]) -> Spec | None:
    """A detector's signal, and its flagged samples."""
    time, signal = observation.time - observation.time[0], observation.signal[channel]
    traces = [line(time, signal, points, literal(observation.channels[channel]), colour)]
    if observation.flags is not None:
        traces += _marks(time, signal, observation.flags[channel], points // 8)
    return figure(traces, time_axis(observation), axis(titled("Signal", observation.unit)))


def time_axis(observation: Observation) -> Spec:
    """A laser-fringe recording's times need not be in seconds."""
    return axis("Time, as recorded" if observation.recipe.input.laser else "Time (s)")


def phase(diagnosed: Spectra, stack: Interferograms, channel: int, points: int, unit: str) -> Spec | None:
    """The measured and the fitted phase of the first scan in each direction, where there is signal.

    `diagnosed` is what `diagnose` makes of `stack`.
    """
    assert diagnosed.scan_flux is not None
    first, points = len(QUANTITIES) * channel, min(points // 8, _PHASE_POINTS)
    measured, fitted, size = diagnosed.scan_flux[first : first + 3]
    x, x_axis = drawing.spectral(diagnosed.wavenumber, unit)
    strength = np.nan_to_num(diagnosed.flux[first + 2])
    lit = np.flatnonzero(strength > WEAK * strength.max())
    if not lit.size:
        return None
    span = np.arange(lit[0], lit[-1] + 1)
    span = span[:: -(-span.size // points)]  # smooth at this resolution, so it has no peaks to keep
    backdrop = {"yaxis": "y2", "fill": "tozeroy", "fillcolor": "rgba(138,147,156,0.13)", "hoverinfo": "skip"}
    traces = [
        line(x[span], strength[span], points, "amplitude", GREY, mode="none", showlegend=False, **backdrop)
    ]
    present = np.flatnonzero(stack.records.weight[channel] > 0)
    scans = np.sort(present[np.unique(stack.records.direction[channel, present], return_index=True)[1]])
    for scan, colour in zip(scans, COLOURS, strict=False):
        strong = size[scan, span] > WEAK * strength.max()
        raw, fit = (np.where(strong, each[scan, span], np.nan) for each in (measured, fitted))
        known = np.isfinite(fit)
        turns = np.unwrap(fit[known]) - fit[known]
        if np.count_nonzero(np.abs(np.diff(fit[known] + turns)) > 1) <= _JUMPS:
            raw[known], fit[known] = raw[known] + turns, fit[known] + turns
        traces += [
            line(x[span], raw, points, f"measured {scan}", colour, opacity=0.45, **dots(colour, 5)),
            line(x[span], fit, points, f"fitted {scan}", colour),
        ]
    hidden = {"overlaying": "y", "visible": False, "rangemode": "tozero", "fixedrange": True}
    return figure(traces, x_axis, axis("Phase (rad)"), yaxis2=hidden)


def of_product(
    product: Product, channel: int, points: int, unit: str, colour: str = COLOURS[0]
) -> Spec | None:
    """The figure for whichever kind of product it is."""
    if isinstance(product, Spectra):
        return spectrum(product, channel, points, unit, colour)
    if isinstance(product, Interferograms):
        return interferogram(product, channel, points)
    assert isinstance(product, Observation)
    return timeline(product, channel, points, colour)


def _channel_name(spectra: Spectra, channel: int) -> str:
    name, time = literal(spectra.channels[channel]), times(spectra)
    return name if time is None or np.isnan(time[channel]) else f"{name} at {time[channel]:.6g} s"


def _scan_name(stack: Interferograms, channel: int, scan: int) -> str:
    return f"scan {scan}{' rev.' * bool(stack.records.direction[channel, scan] < 0)}"


def _marks(x: HostArray, y: HostArray, flags: HostArray, points: int) -> list[Spec]:
    traces = []
    for flag, (colour, symbol) in _MARKS.items():
        marked = ((flags & flag) > 0) & np.isfinite(y)  # the others show as gaps
        name = f"{flag.name.lower()} ({np.count_nonzero(marked):,})"
        traces.append(line(x[marked], y[marked], points, name, colour, **dots(colour, 9, symbol)))
        flags = np.where(marked, 0, flags)
    return traces
