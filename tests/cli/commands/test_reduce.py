from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.engine.reduction import Reduction
from gpufts.model.quality import Check


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def test_timelines_give_the_true_spectra(shell, observation):
    out = shell.succeeds("reduce obs.fits -o out.fits --apodization HANN --keep-scans --threads 2")
    spectra = gpufts.read("out.fits")
    assert (spectra.apodization, spectra.scan_flux.shape[:2]) == ("hann", (2, 4))
    assert observation.errors(spectra).max() < 2e-5
    read, timed, checked, wrote = out.splitlines()
    assert checked == "Passed 11 of 11 quality checks"
    assert read.startswith("Read obs.fits (observation, 2 channels x ")
    assert timed.startswith("Reduced in ")
    assert wrote.startswith("Wrote out.fits (spectra, 2 channels x ")


def test_a_reduction_carries_on_from_until(shell, observation):
    shell.succeeds("reduce obs.fits -o half.fits --until baseline --precision double")
    half = gpufts.read("half.fits")
    assert (half.steps[-1], half.signal.dtype) == ("baseline", np.float64)
    shell.succeeds("reduce half.fits -o out.fits")
    assert observation.errors(gpufts.read("out.fits"), step=0.0025).max() < 2e-5


@pytest.mark.parametrize("spacing", ["--step 1um", "--laser 2um", "--set input.step=1e-4"])
def test_a_column_of_text_with_a_range_and_a_unit(shell, column, spacing):
    shell.succeeds(f"reduce column.txt {spacing} --range 30:90THz --unit thz -o out.csv")
    frequency, flux = table("out.csv")[:2]
    assert (frequency[0], frequency[flux.argmax()], frequency[-1]) == pytest.approx((30, 60, 90), abs=0.4)


@pytest.fixture
def recordings(shell):
    """Two sweeps over a band at 2,000 cm⁻¹, each with its own speed: ir*.txt, laser*.txt and both*.txt."""
    time = np.linspace(-1, 1, 8000)
    for number, reach in ((1, 0.012), (2, 0.016)):
        opd = reach * (time + 0.01 * np.sin(5 * time))
        signal = np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * opd)
        fringes = np.cos(2 * np.pi * 15798 * opd)
        np.savetxt(f"ir{number}.txt", signal)
        np.savetxt(f"laser{number}.txt", fringes)
        np.savetxt(f"both{number}.txt", np.column_stack([signal, fringes]))


@pytest.mark.parametrize(
    "inputs", ["ir1.txt ir2.txt --fringes laser1.txt --fringes laser2.txt", "both1.txt both2.txt --fringes 2"]
)
def test_each_input_gets_its_own_fringes(shell, recordings, inputs):
    shell.succeeds(f"reduce {inputs} --laser 15798cm-1 -o out.csv")
    wavenumber, flux = table("out.csv")[:2]
    expected = 2e-3 * np.sqrt(np.pi) * np.exp(-((np.pi * 2e-3 * (wavenumber - 2000)) ** 2))
    np.testing.assert_allclose(flux, expected, atol=1e-2 * expected.max())


@pytest.mark.parametrize(
    "inputs", ["ir1.txt ir2.txt --fringes laser1.txt", "ir1.txt --fringes laser1.txt --fringes laser2.txt"]
)
def test_fringes_files_must_pair_up_with_inputs(shell, recordings, inputs):
    assert "one file for each input" in shell.refuses(f"reduce {inputs} --laser 632.8nm -o out.csv")


def test_failed_checks_are_summed_up(shell, observation, monkeypatch):
    checks = (
        Check("glitch_fraction", np.array([[0.0, 0.2], [0.5, 0.0]]), limit=0.1),
        Check("speed_std", np.array([[0.01]]), limit=0.1),
    )
    reduce = Reduction.of
    monkeypatch.setattr(Reduction, "of", lambda *given: replace(reduce(*given), checks=checks))
    assert shell.succeeds("reduce obs.fits -o out.csv").splitlines()[2:-1] == [
        "Passed 1 of 2 quality checks",
        "Failed check glitch_fraction: 2 of 4 over the limit of 0.1; the worst is 0.5 in SSWD4 at scan 0",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--apodization han", "did you mean 'hann'"),
        ("--phase merts", "did you mean 'mertz'"),
        ("--range 400", "--range"),
        ("--unit parsec", "--unit"),
        ("--set phase", "SECTION.KEY=VALUE"),
        ("--set phase.metod=mertz", "did you mean 'phase.method'"),
        ("--set baseline.degree=11", "baseline.degree"),
        ("--fringes 0", "--fringes"),
        ("--recipe absent.toml", "absent.toml"),
        ("--instrument spira", "spira"),
        ("--until dawn", "dawn"),
        ("--backend abacus", "abacus"),
        ("--precision half", "half"),
        ("--threads 0", "threads"),
    ],
)
def test_wrong_options(shell, column, options, message):
    assert message in shell.refuses(f"reduce column.txt --step 1um -o out.csv {options}")


@pytest.mark.parametrize("command", ["reduce bad.fits -o out.csv", "info bad.fits", "recipe bad.fits"])
@pytest.mark.parametrize("damage", ["missing", "empty", "cut off", "foreign"])
def test_bad_files(shell, observation, command, damage):
    whole = Path("obs.fits").read_bytes()
    contents = {"empty": b"", "cut off": whole[: len(whole) // 2], "foreign": b"\x89PNG" + bytes(range(256))}
    if damage in contents:
        Path("bad.fits").write_bytes(contents[damage])
    assert "bad.fits" in shell.refuses(command)


def test_text_without_a_step_is_told_how_to_give_one(shell, column):
    message = shell.refuses("reduce column.txt -o out.csv")
    assert "--step" in message
    assert "--laser" in message


@pytest.mark.parametrize("output", ["out.xyz", "no/such/folder/out.csv"])
def test_the_output_is_checked_before_the_input_is_read(shell, output):
    assert output in shell.refuses(f"reduce absent.fits -o {output}")


@pytest.mark.parametrize(
    ("inputs", "content"),
    [
        ("mine.csv --step 1um", "ir1.txt"),
        ("ir1.txt --step 1um --recipe mine.csv", "recipe.toml"),
        ("ir1.txt --step 1um --instrument mine.csv", "instrument.toml"),
        ("ir1.txt --laser 632.8nm --fringes mine.csv", "laser1.txt"),
        ("ir1.txt --laser 632.8nm --set input.fringes=mine.csv", "laser1.txt"),
    ],
)
def test_the_output_never_replaces_an_input(shell, recordings, inputs, content):
    Path("recipe.toml").write_text("[phase]")
    Path("instrument.toml").write_text('name = "mine"')
    Path(content).rename("mine.csv")
    shell.succeeds(f"reduce {inputs} -o other.csv")
    assert "mine.csv" in shell.refuses(f"reduce {inputs} -o ./mine.csv")


def test_diagnostics_are_a_second_output(shell, column):
    shell.succeeds("reduce column.txt --step 1um --instrument martin-puplett -o out.csv --diagnostics d.csv")
    assert [name.partition(" ")[2] for name in gpufts.read("d.csv").channels][:2] == [
        "raw phase",
        "fitted phase",
    ]
    assert "two outputs" in shell.refuses("reduce column.txt --step 1um -o out.csv --diagnostics ./out.csv")


def test_scans_that_the_output_cannot_hold_are_not_dropped_silently(shell, column):
    assert "--keep-scans has no effect" in shell.run("reduce column.txt --step 1um --keep-scans -o a.csv")[2]
    assert "--keep-scans" not in shell.run("reduce column.txt --step 1um --keep-scans -o a.fits")[2]
