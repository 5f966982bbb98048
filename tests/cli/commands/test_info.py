import json
from dataclasses import replace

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
