"""The three HCSS timeline products, built from a simulation."""

import json

import numpy as np
import pytest

import gpufts
from gpufts.cli.app import main
from gpufts.model.errors import DataWarning
from gpufts.model.instrument import load_instrument
from gpufts.simulate import simulate
from tests.formats.hcss.files import DEAD, GLITCH, GLITCH_LEFT, MASTER, table, write

RENAMED = {
    "signal_table": "volts",
    "time": "obt",
    "position": "coarse",
    "position_fine": "fine",
    "scan": "count",
    "units": {"position": "um", "position_fine": "nm"},
}


@pytest.fixture(scope="module")
def simulation():
    return simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.2), clock=1.7e9)


def files(folder, observation, masks=None, renamed=False, late=0.0):
    """The detectors', the mirror's and the housekeeping file. Masked samples hold junk."""
    mirror, slow, time = observation.mechanism, observation.housekeeping, "obt" if renamed else "sampleTime"
    masks = np.zeros(observation.signal.shape, np.int32) if masks is None else masks

    def timed(name, clock, columns, units=None):
        return table(name, {time: clock, **columns}, {time: "TAI", **(units or {})})

    signals = dict(zip(observation.channels, np.where(masks, 1e4, observation.signal), strict=True))
    detectors = [
        timed("volts" if renamed else "voltage", observation.time, signals, dict.fromkeys(signals, "V")),
        timed("mask", observation.time, dict(zip(signals, masks, strict=True))),
    ]
    if renamed:
        coarse, fine = np.divmod(mirror.position * 1e7, 1000)
        positions = timed("smec", mirror.time + late, {"coarse": coarse.astype(np.int32), "fine": fine})
    else:
        positions = timed("smec", mirror.time + late, {"position": mirror.position * 10}, {"position": "mm"})
    commanded = {"SCANSTART": slow.scan_start * 1e4, "SCANEND": slow.scan_end * 1e4}
    counter = {"count" if renamed else "SCANS": slow.scan}
    housekeeping = timed("signal", slow.time, counter | commanded, dict.fromkeys(commanded, "um"))
    return [
        write(folder / "sdt.fits", "SDT", detectors),
        write(folder / "smect.fits", "SMECT", [positions]),
        write(folder / "nhkt.fits", "NHKT", [housekeeping]),
    ]


def assert_true(simulation, spectra):
    assert simulation.errors(spectra, step=0.0025).max() < 1e-4


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0)], ids=["all", "reversed", "no housekeeping"])
def test_timelines_reduce_to_the_truth(tmp_path, simulation, order):
    paths = files(tmp_path, simulation.observation)
    spectra = gpufts.reduce([paths[number] for number in order])
    assert (spectra.channels, spectra.metadata["obs_id"]) == (("SLWC3", "SSWD4"), 42)
    assert ("scan_extrema" in spectra.quality["metric"]) == (2 in order)
    assert spectra.quality["passed"].all()
    assert_true(simulation, spectra)


def test_the_instrument_file_names_the_columns(tmp_path, simulation):
    paths = files(tmp_path, simulation.observation, renamed=True)
    with pytest.raises(gpufts.Error, match=r"sdt\.fits.*it has volts: obt.*set signal_table in the \[hcss\]"):
        gpufts.reduce(paths)
    instrument = load_instrument("spire").to_dict() | {"hcss": RENAMED}
    assert_true(simulation, gpufts.reduce(paths, instrument=instrument))


def test_masked_samples_and_dead_channels_are_left_out(tmp_path, simulation):
    masks = np.zeros(simulation.observation.signal.shape, np.int32)
    masks[0, 700:740], masks[1] = MASTER, DEAD
    masks[0, 2000] = GLITCH | GLITCH_LEFT
    with pytest.warns(DataWarning) as warnings:
        spectra = gpufts.reduce(files(tmp_path, simulation.observation, masks))
    assert any("SSWD4: masked throughout" in str(warning.message) for warning in warnings)
    assert spectra.channels == ("SLWC3",)
    assert_true(simulation, spectra)


def test_timelines_that_do_not_make_an_observation_are_refused(tmp_path, simulation):
    paths = files(tmp_path, simulation.observation, late=1e4)
    with pytest.raises(gpufts.Error, match=r"sdt\.fits.*needs the mirror timeline"):
        gpufts.read(paths[0])
    with pytest.raises(gpufts.Error, match=r"sdt\.fits.*do not meet those of .*smect\.fits"):
        gpufts.reduce(paths)


def test_a_cut_timeline_is_named(tmp_path, simulation):
    paths = files(tmp_path, simulation.observation)
    for path in paths:
        whole = path.read_bytes()
        path.write_bytes(whole[:-3000])
        with pytest.raises(gpufts.Error, match=f"{path.name}: is cut off"):
            gpufts.reduce(paths)
        path.write_bytes(whole)


def test_info_describes_each_timeline(tmp_path, simulation, capsys):
    kinds = ("detector", "mirror", "housekeeping")
    for path, kind in zip(files(tmp_path, simulation.observation), kinds, strict=True):
        assert main(["info", str(path), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["product"] == f"{kind} timeline"
