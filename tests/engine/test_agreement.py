"""The vendor's spectrum is a closed form here: a Gaussian band, whose interferogram is known."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.engine.reduction import Reduction
from gpufts.formats.omnic.history import edit
from gpufts.formats.opus.results import edits
from gpufts.model.quantities import ATMOSPHERE
from tests.bench import failed

STEP, WIDTH, AXIS = 1e-4, 300, np.arange(1, 512) / 0.1024
RECIPE = gpufts.Recipe({"baseline": {"method": "mean"}, "transform": {"pad_to": 0.0512}})


def band(axis, centre=2400):
    return np.exp(-0.5 * ((axis - centre) / WIDTH) ** 2)


def measured(stored, axis=AXIS, unit="", edit=""):
    """A reference whose spectrum is `band`, and a sample that passes 40% of it."""
    opd = np.arange(-256, 256) * STEP
    burst = np.sqrt(2 * np.pi) * WIDTH * np.exp(-2 * (np.pi * WIDTH * opd) ** 2) * np.cos(4800 * np.pi * opd)
    flux = np.array(list(stored.values()), np.float32)
    spectra = gpufts.Spectra(
        wavenumber=axis,
        flux=flux,
        error=flux * np.nan,
        channels=tuple(stored),
        unit=unit,
        channel_info={"edit": np.array([edit] * len(flux))},
    )
    signal = np.array([0.4 * burst, burst], np.float32)
    found = gpufts.Interferograms.from_array(signal, STEP, channels=["sample", "reference"])
    return replace(found, recipe=RECIPE, stored=spectra)


def values(product):
    table = product.quality
    return table.value[table.metric == "vendor_agreement"].tolist()


GOOD, HIGH = (measured({"sample": share * band(AXIS)}) for share in (0.4, 0.4 / 1.05))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"until": "baseline"},
        {"recipe": {"apodization": {"function": "triangular"}, "transform": {"scale": 3, "max_opd": 0.005}}},
        {"recipe": {"transform": {"range": [100, 900]}}},
    ],
)
def test_the_files_own_rule_is_judged_whatever_is_asked(options):
    assert values(gpufts.reduce(GOOD, **options)) == pytest.approx([0], abs=1e-4)
    assert values(gpufts.reduce(HIGH, **options)) == pytest.approx([0.05], abs=1e-3)


def test_any_library(to_library):
    result = gpufts.reduce(replace(HIGH, signal=to_library(HIGH.signal)))
    assert failed(result) == {"vendor_agreement"}


def test_the_usual_run_reduces_once(monkeypatch):
    calls, reduced = [], Reduction._reduced
    monkeypatch.setattr(Reduction, "_reduced", lambda *given: calls.append(1) or reduced(*given))
    assert not failed(gpufts.reduce(HIGH, {"quality": {"vendor_agreement": 0.06}}))
    assert len(calls) == 1


def test_the_worst_of_joined_files_counts_and_is_named():
    result = gpufts.reduce([GOOD, replace(HIGH, source="b.0"), GOOD])
    assert values(result) == pytest.approx([0.05], abs=1e-3)
    assert "sample of b.0" in result.metadata["vendor_agreement"]


def test_a_stopped_reduction_keeps_its_one_verdict():
    assert values(gpufts.reduce(gpufts.reduce(HIGH, until="phase"))) == pytest.approx([0.05], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "unit", "form"),
    [("transmittance", "%", lambda t: 100 * t), ("absorbance", "", lambda t: -np.log10(t))],
)
@pytest.mark.parametrize(("passed", "expected"), [(0.4, 0), (0.5, 0.2)])
def test_a_ratio_is_judged_where_the_background_has_light(name, unit, form, passed, expected):
    stored = form(np.where(band(AXIS) > 0.01, passed, 1e6))
    assert values(gpufts.reduce(measured({name: stored}, unit=unit))) == pytest.approx([expected], abs=1e-3)


@pytest.mark.parametrize(("centre", "fails"), [(2400, False), (2410, True)])
def test_other_bins_than_ours(centre, fails):
    axis = np.arange(2000, 3000, 7.0)
    assert bool(failed(gpufts.reduce(measured({"reference": band(axis, centre)}, axis)))) == fails


def test_an_edited_spectrum_is_told_apart():
    result = gpufts.reduce(measured({"reference": band(AXIS) + 0.1}, edit="Baseline"))
    assert not values(result)
    assert "edited (Baseline)" in result.metadata["vendor_agreement"]
    filled = band(AXIS) + 0.1 * (np.abs(AXIS - 2350) < 50)
    assert not failed(gpufts.reduce(measured({"reference": filled}, edit=ATMOSPHERE)))
    assert failed(gpufts.reduce(measured({"reference": 1.1 * filled}, edit=ATMOSPHERE)))


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("Title changed on Monday\r\n\t Previous Title: a", ""),
        ("\t Atmospheric suppression applied", ATMOSPHERE),
        ("\t Correction:\tNone", ""),
        ("Automatic Baseline Correct on Monday\r\n\t Data format: Absorbance", "Automatic Baseline Correct"),
        ("Smooth on Monday\r\nReprocess on Tuesday\r\n\t Apodization:\tBoxcar", ""),
    ],
)
def test_omnics_history(later, expected):
    assert edit("Collect Sample\r\n\t Final format:\tAbsorbance\r\n" + later) == expected


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ('Save (["::this::":ScSm]', ["", "", ""]),
        ('Baseline (["::this::":AB]', ["", "", "Baseline"]),
        ('Smooth (["C:\\a.0" 1:ScRf]', ["", "Smooth", "Smooth"]),
        ('H2Ocomp (["::this::":ScSm], ["::this::":ScRf]', ["", "", ATMOSPHERE]),
    ],
)
def test_opus_history(command, expected):
    content = f"COMMAND_LINE MeasureSample (0, {{}});\0COMMAND_LINE {command}, {{A=1}});".encode()
    assert edits(content, ("sample", "reference", "absorbance")).tolist() == expected
