"""An option is looked at only where it takes effect, and an instrument file can stand in for one."""

import warnings

import numpy as np
import pytest

import gpufts
from gpufts.formats import text
from gpufts.formats.common.axes import convert
from gpufts.formats.common.inputs import InputFile
from gpufts.model.errors import DataWarning, InputError, OptionError

N = np.arange(4000.0)
BURST = np.exp(-(((N - 2000) / 100) ** 2)) * np.cos((N - 2000) / 9)
FRINGES = np.cos(2 * np.pi * N / 10.3)
LASER = {"fringes": "hene", "laser": "600nm"}


class Watched:
    def __init__(self, options):
        self.options, self.seen = options, set()

    def __getattr__(self, name):
        self.seen.add(name)
        return getattr(self.options, name)


@pytest.fixture
def save(tmp_path):
    def save(header, *columns, name="a.csv"):
        np.savetxt(tmp_path / name, np.transpose(columns), "%.9g", ",", header=header, comments="")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("header", "used", "unused"),
    [
        ("n,x,a", {"step": 1, "time": "x"}, {"step_factor": 2, "laser": "600nm", "unit": "mm"}),
        ("n,x,a", {"laser": "600nm", "signal": "a", "columns": "scans"}, {"step_factor": 2, "unit": "mm"}),
        ("n,delay,a", {"unit": "mm"}, {"step_factor": 2, "laser": "600nm", "time": "n"}),
        ("n,opd [cm],a", {"step": 1}, {"step_factor": 2, "laser": "600nm", "time": "n"}),
        ("n,x,a", {"opd": "x", "unit": "mm"}, {"position": "n", "step_factor": 2}),
        ("n,x,a", {"position": "x", "unit": "mm", "step_factor": 2, "time": "n"}, {"laser": "600nm"}),
        ("n,position [cm],a", {"step": 2, "step_factor": 2}, {"time": "n", "laser": "600nm"}),
        ("n,position,a", {"step": 2}, {"step_factor": 2}),
        (
            "n,a,hene",
            {**LASER, "time": "n"},
            {"step": 1, "opd": 1, "position": 1, "unit": "m", "step_factor": 2},
        ),
        (
            "wavenumber,a,b",
            {},
            {"step": 1, **LASER, "signal": "a", "unit": "m", "time": 1, "columns": "scans"},
        ),
    ],
)
def test_an_option_with_no_effect_is_not_looked_at(save, header, used, unused):
    path = save(header, N, *((BURST, FRINGES) if "hene" in header else (N, BURST)))
    options = Watched(gpufts.Recipe({"input": used | unused}).input)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        text.read(InputFile(path, stream, options, None, False))
    assert options.seen & {*used, *unused} == {*used}


def bench(factor, **more):
    return {"name": "bench", "mechanism": {"step_factor": factor} if factor else {}, **more}


def test_the_instrument_gives_the_step_factor(save):
    path = save("Position (mm),a,b", N, BURST, BURST)
    assert gpufts.read(path, instrument=bench(4)).step == pytest.approx(0.4)
    assert gpufts.read(path, {"input": {"step_factor": 2}}, instrument=bench(4)).step == pytest.approx(0.2)
    with pytest.raises(InputError, match="differ in step_factor"):
        gpufts.read(path, instrument=bench(4, channels=[{"name": "a", "step_factor": 3.9}]))
    with pytest.raises(InputError, match="give their ratio"):
        gpufts.read(path, instrument=bench(None))


def test_a_recording_has_one_step_factor(save):
    path = save("time,Position (mm),a", N, N, BURST)
    assert gpufts.read(path, instrument=bench(4)).calibration.mechanism.step_factor == 4
    with pytest.raises(OptionError, match="not the step_factor of the instrument"):
        gpufts.read(path, {"input": {"step_factor": 2}}, instrument=bench(4))


@pytest.mark.parametrize("instrument", [None, bench(2), bench(4)])
def test_fringes_give_the_opd_whatever_the_step_factor(save, instrument):
    recording = gpufts.read(save("a,hene", BURST, FRINGES), {"input": LASER})
    spectra = gpufts.reduce(recording, instrument=instrument)
    peak = spectra.wavenumber[np.abs(spectra.flux[0]).argmax()]
    assert peak == pytest.approx(10.3 / 6e-5 / (2 * np.pi * 9), rel=0.02)


@pytest.mark.parametrize("apart", [None, "counted", "bare"])
@pytest.mark.parametrize(("heading", "tick"), [("index", 1), ("time [s]", 1e-3)])
@pytest.mark.parametrize(
    ("kept", "said"),
    [(np.delete(np.arange(4000), [1900, 1901]), "lacks 2"), (np.r_[:1900, 1899:4000], "repeated")],
)
def test_a_count_mends_a_recording_with_fringes(save, heading, tick, kept, said, apart):
    path, options = save(f"{heading},a,hene", N[kept] * tick, BURST[kept], FRINGES[kept]), LASER
    if apart == "bare":
        options = LASER | {"fringes": save("b", FRINGES[kept], name="b.csv")}
        path = save(f"{heading},a", N[kept] * tick, BURST[kept])
    elif apart:
        options = LASER | {"fringes": save(f"{heading},b", N[kept] * tick, FRINGES[kept], name="b.csv")}
        path = save(f"{heading},a", N * tick, BURST)
    with pytest.warns(DataWarning, match=said):
        found = gpufts.read(path, {"input": options})
    np.testing.assert_allclose(found.signal, [BURST], atol=2e-3)
    assert np.ptp(found.mechanism.position / 6e-5 - found.mechanism.time / 10.3) < 0.02


@pytest.mark.parametrize(("unit", "cm"), [("millimeters", 0.1), ("Micrometres", 1e-4), ("meters", 100)])
def test_a_length_may_be_spelled_out(save, unit, cm):
    assert gpufts.read(save(f"opd [{unit}],a", N, BURST)).step == pytest.approx(cm)
    assert convert(np.ones(1), unit, "cm", "opd") == pytest.approx(cm)
