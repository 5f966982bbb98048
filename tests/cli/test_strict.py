"""Each fault that the simulator plants fails its own check, from the command line."""

import re
from pathlib import Path

import pytest

import gpufts

SIMULATE = "simulate --channels SLWC3 --opd-range -0.6:2.2 --scans 6 --noise 0.02 -o obs.fits"


def test_a_sound_observation_passes_every_check(shell):
    shell.succeeds(SIMULATE)
    assert "Passed 11 of 11 quality checks" in shell.succeeds("reduce obs.fits -o out.fits --strict")


@pytest.mark.parametrize(
    ("fault", "metric"),
    [
        ("--encoder-slip 3", "missed_fringes"),
        ("--speed-error -0.02", "speed_mean"),
        ("--jitter 0.14", "speed_std"),
        ("--short-scan 0.04", "scan_extrema"),
        ("--aborted-scan 0.5", "scan_extrema"),
        ("--temperature-swing 0.08", "mechanism_temperature"),
        ("--glitches 40", "glitch_fraction"),
        ("--zpd-error 0.6mm", "phase_flips zpd_offset"),
    ],
)
def test_a_fault_fails_its_own_check(shell, fault, metric):
    shell.succeeds(f"{SIMULATE} {fault}")
    status, out, _ = shell.run("reduce obs.fits -o out.fits --strict")
    assert (status, re.findall(r"Failed check (\w+)", out)) == (1, metric.split())
    table = gpufts.read("out.fits").quality
    assert set(table.metric[~table.passed]) == set(metric.split())


def test_only_strict_fails_and_only_beyond_the_recipes_limit(shell):
    shell.succeeds(f"{SIMULATE} --temperature-swing 0.08")
    assert "Failed check mechanism_temperature" in shell.succeeds("reduce obs.fits -o out.fits")
    Path("recipe.toml").write_text("[quality]\nmechanism_temperature = 0.1\n")
    assert "Failed" not in shell.succeeds("reduce obs.fits -o out.fits --strict --recipe recipe.toml")
