"""neaspec's text, written from a closed form."""

import numpy as np
import pytest

import gpufts
from gpufts.errors import InputError, OptionError
from tests.near_field import miss, old_text, runs, spectrum, text

MEAN = {"baseline": {"method": "mean"}}
RUNS = list(runs())
PLAIN = text(RUNS)


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "scan.txt").write_text(content, encoding)
        return tmp_path / "scan.txt"

    return save


def truth(axis):
    return np.array([[np.exp(2j) / 2], [np.exp(3j) / 3]]) * spectrum(axis)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (PLAIN, "cp1252"),
        (PLAIN.replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace(".", ",").replace("\t", ";"), "utf-8-sig"),
        (old_text(RUNS), "utf-8"),
        (text(runs(even=True), mirror=False), "utf-8"),
        (text((key, m[::-1], {n: z[::-1] for n, z in each.items()}) for key, m, each in RUNS), "utf-8"),
    ],
    ids=["uneven", "wide", "commas", "old", "no mirror", "backwards"],
)
def test_the_oscillator(saved, content, encoding):
    spectra = gpufts.reduce(saved(content, encoding), MEAN)
    assert spectra.channels == ("O2", "O3")
    assert miss(spectra, truth, 0.124).max() < 1e-3


def test_the_vendors_scaling_multiplies_wavenumbers(saved):
    spectra = gpufts.reduce(saved(text(runs(scaling=0.98), 0.98)), MEAN)
    assert miss(spectra, truth, 0.124 / 0.98).max() < 1e-3


def test_pixels(saved):
    path = saved(text(runs(pixels=list(np.ndindex(2, 3)), count=1), counts=(3, 2, 512, 1)))
    assert gpufts.read(path).channels[:3] == ("O2 r0c0", "O3 r0c0", "O2 r0c1")
    image = gpufts.reduce(path, {**MEAN, "input": {"signal": "O3"}})
    assert image.image == (2, 3)
    assert miss(image, lambda axis: np.exp(1j * np.arange(3))[:, None] * truth(axis)[1], 0.124).max() < 1e-3
    with pytest.raises(OptionError, match="choose among O2, O3"):
        gpufts.read(path, {"input": {"signal": "O4"}})


def test_a_run_that_was_stopped_is_left_out(saved):
    with pytest.warns(UserWarning, match="only (412 of 512 samples|1 of its 2 runs)"):
        spectra = gpufts.reduce(saved("".join(PLAIN.splitlines(True)[:-100])), MEAN)
    assert miss(spectra, truth, 0.124).max() < 1e-3


LINES = PLAIN.splitlines(True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("".join(LINES[:50] + LINES[51:]), "line 51 has the Depth 45, where 44 is due"),
        ("".join(LINES[:300]), "only 294 of 512"),
        (PLAIN.replace("O3P", "Z"), "lacks the column O3P"),
        (PLAIN.replace("1.000000", "one"), "Scaling"),
        (text((key, 0 * m, each) for key, m, each in RUNS), "mirror moves 0 m"),
        (text((key, m + 5e-6 * (m > 5e-4), each) for key, m, each in RUNS), "jumps at line"),
        (old_text(RUNS)[:-200], "line 11 has"),
    ],
    ids=["lost row", "cut", "no phase", "scaling", "still", "jump", "old and cut"],
)
def test_damage_is_named(saved, content, cause):
    with pytest.raises(InputError, match=f"scan.txt.*{cause}"):
        gpufts.read(saved(content))
