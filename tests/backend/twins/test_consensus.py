from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from gpufts.backend.ops.branches import Sampling
from gpufts.model.arrays import array_namespace
from gpufts.steps.phase import no_light, origin, pooling, signs
from gpufts.steps.phase.curves.fit import PhaseFit
from tests.backend.twins.scans import uneven_records

pytestmark = pytest.mark.gpu

SHAPES = [(1, 131), (2, 33), (7, 259), (200, 17)]


def spectra(scans, bins, dtype, phase=0.0):
    """A band of light with noise. Channel 4 has a scan of NaN, and channel 5 is dead."""
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 6, scans, bins))
    values = np.exp(-(np.linspace(-5, 5, bins) ** 2) + 1j * phase) + noise[0] + 1j * noise[1]
    values[4, 0], values[5] = np.nan, 0
    return values.astype(np.result_type(dtype, np.complex64))


@pytest.mark.parametrize(("scans", "bins"), SHAPES)
@pytest.mark.parametrize("is_stated", [True, False])
def test_about_origin(agree, dtype, scans, bins, is_stated):
    fringes = np.array([0.27, 0, -0.17, 0.3, 0.3, 0.3])[:, None, None]
    whole = spectra(scans, bins, dtype, -2 * np.pi * fringes * np.linspace(0, 2, bins))
    band = np.random.default_rng(2).random((6, 1 if is_stated else scans, bins)) > 0.03

    def checked(whole, band, records):
        band = array_namespace(band).broadcast_to(band, whole.shape)
        return origin.about_origin(whole, band, records, slice(2, bins - 1), 2 * bins - 1)

    flips, _, misplaced = agree(checked, whole, band, uneven_records(whole), kernel="check_origin")
    assert flips[0].any()
    assert misplaced[:3, 0, 0].tolist() == [1, 0, 0.5]


@pytest.mark.parametrize(("scans", "bins"), SHAPES[1:])
@pytest.mark.parametrize(("passes", "always"), [(0, False), (2, False), (2, True)])
def test_pooling(agree, dtype, scans, bins, passes, always):
    phase = np.zeros((6, scans, bins))
    phase[0, 0] = 0.5
    phase[2] = np.linspace(0, 0.3, scans)[:, None] * np.linspace(-5, 5, bins)  # from agreement to none
    spectrum = spectra(scans, bins, dtype, phase)
    spectrum[1] = 1 + 1e-2 * spectrum[1]  # too bright to gain from a mean
    records = uneven_records(spectrum)
    records = replace(records, zpd=np.full((6, scans), 8.3), last=records.last + 20)
    records.first[0, 1] = 4
    judged = partial(pooling.judged, always=always)
    turn, agrees = agree(
        judged, spectrum, records, Sampling(2, 60.0, 3), bins / 2, passes, kernel="judge_pooling"
    )
    if scans > 2:
        assert agrees[2].any()
        assert agrees[2].all() == agrees[1].any() == always
        assert (turn[0, 0] != 1) == (passes > 0)
    agree(pooling.pooled, spectrum, records, turn, agrees, kernel="pooled")


@pytest.mark.parametrize(("scans", "bins"), SHAPES)
@pytest.mark.parametrize(("terms", "is_calibrated"), [(1, False), (2, True), (4, False)])
def test_signs(agree, dtype, scans, bins, terms, is_calibrated):
    random, each = np.random.default_rng(3), (6, scans, 1)
    real = spectra(scans, bins, dtype).real * random.choice([-1, 1], each)
    real += random.normal(size=real.shape) * random.uniform(0, 0.6, each)  # some are too noisy to follow
    real[5] = 0
    real, records = real.astype(dtype), uneven_records(real)
    parts = random.normal(0, 2, (6, scans, terms)), *random.uniform(0.1, 0.3, (2, *each))
    fit, alias = PhaseFit(*(part.astype(dtype) for part in parts)), random.normal(size=each)
    misplaced = random.choice([0, 0.5, 1], each).astype(dtype) if is_calibrated else None
    agree(signs.kept_sign, fit, real, records, misplaced, alias, kernel="agreed_signs")
    agree(signs.positive_sign, real, records, kernel="agreed_signs")


@pytest.mark.parametrize("samples", [1, 63, 1031])
@pytest.mark.parametrize("limit", [-1.0, 0.0, 1.0])
def test_no_light(agree, dtype, samples, limit):
    signal = np.zeros((5, 3, samples), dtype)
    signal[0], signal[1, 0, 0], signal[2, 1, -1], signal[3, 2, -11 % samples] = 1, np.nan, 1, -1
    masks = np.random.default_rng(4).random((2, 5, 3)) > 0.4
    for dark in (None, masks[0]):
        for given in (None, masks[1]):
            agree(no_light, signal, dark, given, limit, kernel="no_light")
