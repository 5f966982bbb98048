import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpufts


def test_json_of_each_product(shell, observation, column):
    timelines = json.loads(shell.succeeds("info obs.fits --json"))
    assert (timelines["product"], timelines["instrument"]) == ("observation", "spire")
    assert timelines["channels"] == ["SLWC3", "SSWD4"]
    assert timelines["time"]["step"] == pytest.approx(1 / 80)

    text = json.loads(shell.succeeds("info column.txt --step 1um --json"))
    assert text["shape"] == {"channel": 1, "scan": 1, "sample": 512}
    assert text["opd"]["step"] == pytest.approx(1e-4)

    shell.succeeds("reduce obs.fits --set transform.pad_to=5 --range 20:30 -o out.fits")
    spectra = json.loads(shell.succeeds("info out.fits --json"))
    assert spectra["wavenumber"] == pytest.approx({"first": 20, "last": 30, "step": 0.1, "unit": "cm-1"})
    assert (spectra["steps"][-1], spectra["recipe"]["transform"]["pad_to"]) == ("transform", 5)


def test_the_table_shows_names_as_they_are(shell, observation):
    named = replace(observation.observation, channels=("[/b]", ":smile:"), metadata={"object": "[red]Mars"})
    gpufts.write(named, "[bold]obs.fits")
    out = shell.succeeds("info [bold]obs.fits")
    for text in ("[bold]obs.fits", "[/b], :smile:", "object: [red]Mars"):
        assert text in out


def test_a_folder_is_one_table_in_which_a_bad_file_is_a_row(shell, observation):
    scans = gpufts.Interferograms.from_array(np.ones((2, 3, 64)), step=1e-4)
    gpufts.write(replace(scans, metadata={"date_obs": "2024-05-14T08:48:37.250"}), "=scans.fits")
    Path("cut.fits").write_bytes(b"SIMPLE  =")
    Path("README").write_text("Not data.")
    status, out, err = shell.run("info . --json")
    first, cut, timelines = json.loads(out)
    assert (status, err) == (1, "")
    assert [first[key] for key in ("time", "channels", "scans", "samples", "step", "error")] == [
        "2024-05-14T08:48:37.250Z", 2, 3, 64, pytest.approx(1e-4), None,
    ]  # fmt: skip
    assert (cut["file"], cut["product"], "cut off" in cut["error"]) == ("cut.fits", None, True)
    assert (timelines["product"], timelines["step"]) == ("observation", pytest.approx(1 / 80))

    rows = list(csv.DictReader(shell.succeeds("info =scans.fits obs.fits --csv").splitlines()))
    assert [(row["file"], row["scans"]) for row in rows] == [("'=scans.fits", "3"), ("obs.fits", "")]
    heading, *lines = shell.run("info .")[1].splitlines()
    assert lines[0][heading.index("time") :].startswith("2024-05-14 08:48:37  interferograms")
    assert lines[1].split()[:2] == ["cut.fits", "error:"]
    assert "choose one" in shell.refuses("info . --csv --json")
