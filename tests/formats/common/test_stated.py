"""An option of the `input` section is used or refused, and readers' warnings stay with the product."""

import csv
from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.model.errors import OptionError

STEP = {"input": {"step": "1um"}}
OPD = np.arange(-256, 256) * 1e-4
SIGNAL = np.exp(-((OPD / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * OPD)


@pytest.fixture(autouse=True)
def files(shell):
    Path("in").mkdir()
    np.savetxt("in/column.txt", SIGNAL)
    np.save("array.npy", SIGNAL)
    gpufts.write(gpufts.Interferograms.from_array(SIGNAL, "2um"), "in/own.fits")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("in/own.fits --step 1um", "input.step (--step)"),
        ("in/own.fits --laser 532nm", "input.laser"),
        ("in/own.fits --fringes 2", "input.fringes"),
        ("in/own.fits --set input.signal=1", "input.signal"),
        ("array.npy --step 1um --set input.signal=1", "input.signal"),
        ("array.npy --step 1um --laser 532nm", "input.laser"),
        ("in/column.txt --step 1um --set input.step_factor=2", "input.step_factor"),
    ],
)
def test_an_option_with_no_effect_is_refused(shell, arguments, named):
    message = shell.refuses(f"reduce {arguments} -o out.fits")
    assert named in message
    assert arguments.split()[0] in message


def test_python_refuses_it_too():
    for function in (gpufts.read, gpufts.reduce):
        with pytest.raises(OptionError, match=r"input\.step"):
            function("in/own.fits", STEP)


def test_an_array_in_memory_keeps_its_step_and_says_so():
    with pytest.warns(gpufts.DataWarning, match=r"input\.step"):
        spectra = gpufts.reduce(gpufts.Interferograms.from_array(SIGNAL, "2um"), STEP)
    assert spectra.recipe.input.step is None


def test_defaults_and_a_step_that_agrees_say_nothing():
    Path("all.toml").write_text(gpufts.Recipe({"input": {"step": "2um"}}).to_toml())
    spectra = gpufts.reduce("in/own.fits", "all.toml")
    assert spectra.wavenumber[spectra.flux[0].argmax()] == pytest.approx(1000, abs=5)


def test_one_recipe_serves_every_stage():
    recipe = {"input": {"step": "1um", "signal": 1}}
    gpufts.write(gpufts.reduce(gpufts.read("in/column.txt", recipe), recipe, until="baseline"), "half.fits")
    assert gpufts.reduce("half.fits", recipe).recipe.input.signal == (1,)


def test_a_batch_of_several_formats_warns_where_the_option_is_not_meant(shell):
    shell.run("batch in --step 1um -o out")
    with Path("out/summary.csv").open() as file:
        text, own = csv.DictReader(file)
    assert (text["outcome"], text["message"], own["outcome"]) == ("done", "", "done")
    assert "input.step (--step) does not apply" in own["message"]


def test_an_instrument_gives_defaults_for_reading():
    bench = {"name": "bench", "recipe": STEP}
    assert gpufts.read("in/column.txt", instrument=bench).step == pytest.approx(1e-4)
    assert gpufts.read("in/own.fits", instrument=bench).step == pytest.approx(2e-4)


def test_an_instrument_that_lists_none_of_the_channels_is_noticed():
    with pytest.warns(gpufts.DataWarning, match="lists none of its channels"):
        gpufts.reduce("in/own.fits", instrument={"name": "bench", "channels": [{"name": "left"}]})


@pytest.mark.parametrize("suffix", ["fits", "nc"])
def test_a_readers_warning_reaches_the_product_and_the_report(shell, suffix):
    shell.run(f"reduce in/column.txt --laser 2um -o out.{suffix} --report now.html")
    shell.succeeds(f"report out.{suffix} -o later.html")
    said = "half a laser wavelength apart"
    assert said in gpufts.read(f"out.{suffix}").metadata["warnings"]
    assert all(Path(page).read_text("utf-8").count(said) == 1 for page in ("now.html", "later.html"))
