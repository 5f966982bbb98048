import tomllib
from pathlib import Path

import numpy as np

import gpufts


def test_later_sources_win(shell):
    Path("mine.toml").write_text('phase = {method = "power", degree = 1, ramp = "quintic"}')
    sets = "--set phase.method=none --set phase.degree=5 --set phase.degree=3"
    recipe = tomllib.loads(shell.succeeds(f"recipe --phase mertz {sets} --recipe mine.toml"))
    assert [recipe["phase"][key] for key in ("method", "degree", "ramp")] == ["mertz", 3, "quintic"]


def test_values_are_toml_or_else_bare_strings(shell):
    sets = ["phase.band=[15, 33]", "transform.range=15:33", "resample.step = 25um", 'input.opd="2"']
    recipe = gpufts.Recipe(tomllib.loads(shell.succeeds("recipe", *(f"--set={text}" for text in sets))))
    assert recipe.phase.band == recipe.transform.range == (15, 33)
    assert (recipe.resample.step, recipe.input.opd) == (25 * 1e-4, "2")


def test_the_printed_recipe_is_the_one_that_reduce_uses(shell, observation):
    text = shell.succeeds("recipe obs.fits --apodization hann")
    assert tomllib.loads(text)["phase"]["method"] == "forman"
    Path("printed.toml").write_text(text, encoding="utf-8")
    shell.succeeds("reduce obs.fits --apodization hann -o flags.fits")
    shell.succeeds("reduce obs.fits --recipe printed.toml -o printed.fits")
    np.testing.assert_array_equal(gpufts.read("printed.fits").flux, gpufts.read("flags.fits").flux)
