import numpy as np
import pytest

import gpufts
from gpufts.backend.windows import window

# The line's width over the sinc's, and its largest side lobe in per cent.
PUBLISHED = {
    "aNB_W_120": (1.2000, -5.804), "aNB_M_140": (1.4000, -1.414), "aNB_S_160": (1.6000, 0.373),
    "aNB_11": (1.1002, 9.637), "aNB_12": (1.1998, -5.491), "aNB_13": (1.3000, 2.728),
    "aNB_14": (1.3996, 1.381), "aNB_15": (1.4999, 0.669), "aNB_16": (1.5999, -0.274),
    "aNB_17": (1.6996, -0.131), "aNB_18": (1.7999, 0.056), "aNB_19": (1.8995, -0.028),
    "aNB_20": (1.9998, 0.011), "aP_141": (1.4095, -1.387), "aHM_150": (1.5043, 0.735),
    "aD_174": (1.7424, -0.205), "aBH_3_184": (1.8844, -0.0288), "aE_195": (1.9508, -0.0653),
    "aBH_4_221": (2.2097, 0.0025), "aBH_M_222": (2.2283, -0.0022), "aGAUSS": (1.1664, -9.24),
    "boxcar": (1.0, -21.72), "triangular": (1.4683, 4.719), "hann": (1.6574, -2.671),
    "blackman": (1.9050, 0.124), "cosine": (1.3586, -7.081),
}  # fmt: skip


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_processed_cosine_has_the_published_line_shape(name):
    length = 4000
    cosine = gpufts.Interferograms.from_array(np.cos(0.5 * np.pi * np.arange(length + 1)), step=1.0)
    recipe = {
        "baseline": {"method": "none"},
        "phase": {"method": "none", "zpd": 0},
        "apodization": {"function": name.upper()},
        "transform": {"zero_fill": 100, "range": [0.25, 0.25 + 12 / length]},
    }
    spectra = gpufts.reduce(cosine, recipe, precision="double")
    offset, line = (spectra.wavenumber - 0.25) * length, spectra.flux[0] / spectra.flux[0, 0]
    foot = np.argmax((np.diff(line) > 0) | (line[1:] < 0))
    width = 2 * np.interp(-0.5, -line[:foot], offset[:foot]) / 0.603355
    lobe = 100 * line[foot + 1 + np.argmax(np.abs(line[foot + 1 :]))]
    assert width == pytest.approx(PUBLISHED[name][0], abs=0.0005)
    assert lobe == pytest.approx(PUBLISHED[name][1], abs=max(0.002 * abs(lobe), min(0.001, 0.05 * abs(lobe))))


@pytest.mark.parametrize(
    ("alias", "name"),
    [("HG", "hamming"), ("happ-genzel", "aHM_150"), ("B3", "blackman-harris-3"), ("NBM", "aNB_M_140")],
)
def test_other_names_give_the_same_window(alias, name):
    u = np.linspace(-1, 1, 9)
    np.testing.assert_array_equal(window(alias, u), window(name, u))


def test_a_gaussian_takes_its_width():
    assert window("gaussian", np.array([0.5]), 2.5) == pytest.approx(np.exp(-(1.25**2)))
