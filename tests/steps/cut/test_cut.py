import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import gpufts
from gpufts import steps
from gpufts.cli.app import app
from gpufts.engine.reduction import resolve_recipe
from gpufts.model.arrays import to_host
from gpufts.model.errors import OptionError, TooFewSamplesError
from gpufts.simulate import simulate
from tests.records import error, record, stack

ZPDS = np.array([60.2, 60.9, 59.6, 61.3])
WHEEL = {"turn": 1024, "sectors": 4, "ends": 12}


def band(w):
    return np.exp(-(((w - 0.35) / 0.12) ** 2))


def wheel(start, turns=5, *, slope=0.05, noise=0.0, junk=0.0, jitter=0.0, seed=0):
    """A record whose sector 1 starts at `start`, and its ZPDs (turn, sector). Each sector has a slope."""
    random = np.random.default_rng(seed)
    zpds = ZPDS + jitter * random.standard_normal((turns, 4))
    sectors = np.array([record(zpd, 256, spectrum=band) for zpd in zpds.ravel()])
    sectors += 3 + slope * np.linspace(0, 1, 256) + noise * random.standard_normal(sectors.shape)
    sectors[:, np.r_[:8, -8:0]] += junk * random.standard_normal((len(sectors), 16))
    return np.roll(sectors.ravel(), start), zpds


@pytest.mark.parametrize("method", ["mertz", "forman"])
@pytest.mark.parametrize("junk", [1e6, np.nan, np.inf])
def test_what_lies_in_the_ends_has_no_effect(to_library, method, junk):
    clean = (record(65.9, 593) + 2).astype(np.float32)
    spoiled = clean.copy()
    spoiled[:15] = spoiled[-15:] = junk
    recipe = {"cut": {"ends": 15}, "phase": {"method": method}}
    spectra = gpufts.reduce(stack(to_library(spoiled)), recipe)
    expected = gpufts.reduce(stack(to_library(clean)), recipe)
    np.testing.assert_array_equal(to_host(spectra.flux), to_host(expected.flux))
    assert error(replace(spectra, flux=to_host(spectra.flux), wavenumber=to_host(spectra.wavenumber))) < 2e-4
    assert spectra.channel_info["zpd_mean"] == pytest.approx([65.9], abs=0.01)


def test_a_forced_zpd_counts_from_the_original_start():
    spectra = gpufts.reduce(stack(record(65.9, 593)), {"cut": {"ends": 15}, "phase": {"zpd": 65.9}})
    assert (spectra.records.first.item(), spectra.records.last.item()) == (15, 577)
    assert error(spectra) < 2e-4


def test_the_step_runs_only_when_it_is_asked_for():
    assert "cut" not in gpufts.reduce(stack(record())).steps


def test_the_ends_of_resampled_timelines_can_be_cut():
    made = simulate(channels=["SSWD4"], opd_range=(-0.6, 2.2))
    spectra = gpufts.reduce(made.observation, {"cut": {"ends": 20}, "apodization": {"function": "hann"}})
    assert spectra.records.first.min() >= 20
    assert made.errors(spectra).max() < 1e-4


@pytest.mark.parametrize("start", [(218, 91), None])
def test_each_sector_of_each_channel_is_a_channel(to_library, start):
    rows = np.array([wheel(218)[0], 2 * wheel(91)[0]], np.float32)
    given = to_library(rows)
    spectra = gpufts.reduce(stack(given), {"cut": WHEEL | {"start": start}})
    assert spectra.channels == tuple(f"{channel}-S{sector}" for channel in "12" for sector in "1234")
    assert (spectra.flux.dtype, spectra.flux.device) == (given.dtype, given.device)
    assert spectra.channel_info["cut_start"].tolist() == [218, 474, 730, 986, 91, 347, 603, 859]
    assert to_host(spectra.records.weight).sum(axis=1).tolist() == [5, 5, 5, 4] * 2
    np.testing.assert_allclose(spectra.channel_info["zpd_mean"], np.tile(ZPDS, 2), atol=0.005)
    flux = to_host(spectra.flux) / np.repeat([1, 2], 4)[:, None]
    assert error(replace(spectra, flux=flux, wavenumber=to_host(spectra.wavenumber)), band) < 2e-4


@pytest.mark.parametrize("start", [0, 3, 130, 255])
@pytest.mark.parametrize("turns", [1, 10])
@pytest.mark.parametrize(("slope", "junk", "tolerance"), [(0.02, 0, 0), (5, 0, 0), (0, 0.02, 2), (0, 5, 2)])
def test_the_start_is_found_from_a_step_or_from_junk(start, turns, slope, junk, tolerance):
    signal, _ = wheel(start, turns, slope=slope, junk=junk, noise=1e-3, seed=start)
    found = steps.cut(stack(signal), **WHEEL).channel_info["cut_start"][0]
    assert abs((found - start + 128) % 256 - 128) <= tolerance


def test_without_a_break_the_burst_is_centred_and_the_user_is_told():
    with pytest.warns(gpufts.DataWarning, match="cut.start"):
        spectra = gpufts.reduce(stack(wheel(100, slope=0, noise=1e-5)[0]), {"cut": WHEEL})
    np.testing.assert_allclose(spectra.channel_info["zpd_mean"], 128, atol=5)
    assert error(spectra, band) < 1e-3


def test_a_single_turn_is_a_loop_and_keeps_its_errors():
    signal = wheel(218, 1)[0]
    given = gpufts.Interferograms.from_array(signal, 1.0, error=np.arange(1024.0))
    pieces = steps.cut(given, sectors=4, start=218)
    np.testing.assert_array_equal(pieces.signal.ravel(), np.roll(signal, -218))
    np.testing.assert_array_equal(pieces.error.ravel(), np.roll(np.arange(1024.0), -218))
    assert pieces.records.weight.all()


def test_the_standard_error_is_that_of_the_turns():
    recipe = {"cut": WHEEL | {"start": 0}, "transform": {"range": [0.13, 0.22]}}
    rows = np.array([wheel(0, 10, noise=2e-4, seed=seed)[0] for seed in range(8)])
    spectra = gpufts.reduce(stack(rows), recipe)
    assert np.std((spectra.flux - band(2 * spectra.wavenumber)) / spectra.error.mean()) == pytest.approx(
        1, abs=0.15
    )


def test_all_sectors_can_be_averaged_together():
    spectra = gpufts.reduce(stack(wheel(218)[0]), {"cut": WHEEL | {"average": "all"}})
    assert (spectra.channels, spectra.records.weight.sum()) == (("1",), 19)
    assert error(spectra, band) < 2e-4


def test_each_of_several_inputs_has_its_own_start():
    spectra = gpufts.reduce([stack(wheel(20, 2)[0]), stack(wheel(200, 3)[0])], {"cut": WHEEL})
    assert spectra.records.weight.sum(axis=1).tolist() == [5, 5, 5, 3]
    assert error(spectra, band) < 2e-4


def test_sectors_are_described_as_their_channels_are(tmp_path):
    channels = [{"name": "1", "status": "dead"}, {"name": "2", "band": [0.05, 0.3]}]
    instrument = {"name": "wheel", "channels": channels, "recipe": {"cut": WHEEL | {"start": [0, 91]}}}
    given = stack(np.array([np.zeros(5120), wheel(91)[0]]))
    gpufts.write(gpufts.reduce(given, instrument=instrument, until="cut"), tmp_path / "cut.fits")
    spectra = gpufts.reduce(tmp_path / "cut.fits")
    assert spectra.channels == ("2-S1", "2-S2", "2-S3", "2-S4")
    assert spectra.wavenumber[-1] <= 0.3
    assert error(spectra, band) < 2e-4
    assert resolve_recipe(given, instrument=instrument).transform.range == (0.05, 0.3)


@pytest.mark.parametrize("method", ["mertz", "forman"])
def test_statistics_are_stored_and_shown(tmp_path, method):
    signal, zpds = wheel(0, 6, jitter=0.1)
    spectra = gpufts.reduce(stack(signal), {"cut": WHEEL, "phase": {"method": method}})
    gpufts.write(spectra, path := tmp_path / "spectra.fits")
    shown = json.loads(CliRunner().invoke(app, ["info", str(path), "--json"]).stdout)["statistics"]
    for sector, row in enumerate(shown.values()):
        assert row["zpd_mean"] == pytest.approx(zpds[:, sector].mean(), abs=2e-3)
        assert row["zpd_std"] == pytest.approx(zpds[:, sector].std(ddof=1), abs=2e-3)
    assert list(shown) == list(spectra.channels)
    assert f"1-S1: zpd {shown['1-S1']['zpd_mean']:.4f}" in CliRunner().invoke(app, ["info", str(path)]).stdout


def test_the_misalignment_has_statistics_too():
    rows = np.array([[record(60, 256, lambda w, k=k: k * w * w, band) for k in (1, 2, 4)]])
    spectra = gpufts.reduce(stack(rows), {"cut": {"ends": 5}, "phase": {"method": "spline"}})
    values = spectra.quality[spectra.quality["metric"] == "misalignment"]["value"]
    assert values.size == 3
    assert spectra.channel_info["misalignment_mean"] == pytest.approx([values.mean()])
    assert spectra.channel_info["misalignment_std"] == pytest.approx([values.std(ddof=1)])


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"ends": 275}, TooFewSamplesError, "leaves 13 of 563"),
        ({"ends": 10**30}, gpufts.Error, "cut.ends"),
        ({"turn": 1024}, TooFewSamplesError, "only 563"),
        ({"sectors": 10**12}, TooFewSamplesError, "cut.sectors"),
        ({"turn": 100, "start": [1, 2]}, OptionError, "has 2 values"),
        ({"turn": 100, "start": 563}, OptionError, "0 to 562"),
        ({"turn": 500, "start": 100}, TooFewSamplesError, "no whole"),
        ({"start": 3}, OptionError, "needs cut.turn"),
    ],
)
def test_an_impossible_cut_is_refused(options, kind, cause):
    with pytest.raises(kind, match=cause):
        gpufts.reduce(stack(record()), {"cut": options})


def test_a_product_past_its_baseline_is_not_cut():
    with pytest.raises(OptionError, match="baseline step has run"):
        gpufts.reduce(steps.baseline(stack(record())), {"cut": {"ends": 5}})
