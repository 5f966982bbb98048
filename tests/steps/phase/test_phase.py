import numpy as np
import pytest

import gpufts
from gpufts import steps
from tests.records import error, porter_tanner, record, stack


def two_port(w):
    return np.exp(-0.5 * ((w - 0.35) / 0.06) ** 2) - 0.6 * np.exp(-0.5 * ((w - 0.55) / 0.06) ** 2)


def negative(spectrum):
    return lambda w: -spectrum(w)


@pytest.mark.parametrize("constant", [0, 0.6, 1.5])
def test_a_constant_phase_does_not_move_zpd(constant):
    zpds = 50 + np.linspace(-3, 3, 13)
    found = steps.phase(stack([record(zpd, phase=lambda w: constant + 0 * w) for zpd in zpds]))
    np.testing.assert_allclose(found.records.zpd[:, 0], zpds, atol=1e-3)


def test_a_taller_spike_is_not_taken_for_the_burst():
    signal = record()
    signal[400] += 10 * signal.max()
    assert steps.phase(stack(signal)).records.zpd[0, 0] == pytest.approx(50.9, abs=0.01)


@pytest.mark.parametrize(("stated", "zpd"), [(47.25, 47.25), ("centre", 281)])
def test_a_stated_zpd_is_used_and_recorded(stated, zpd):
    assert gpufts.reduce(stack(record()), {"phase": {"zpd": stated}}).records.zpd[0, 0] == zpd


def test_mertz_leaves_the_signal_alone_and_forman_makes_it_symmetric():
    product = stack(record(phase=lambda w: np.pi * w**2))
    np.testing.assert_array_equal(steps.phase(product, method="mertz").signal, product.signal)
    symmetric = steps.phase(product, method="forman")
    zero, signal = np.argmin(np.abs(symmetric.opd)), symmetric.signal[0, 0]
    assert symmetric.opd[zero] == 0
    np.testing.assert_allclose(
        signal[zero - 20 : zero], signal[zero + 20 : zero : -1], atol=1e-4 * signal[zero]
    )


@pytest.mark.parametrize("method", ["forman", "mertz"])
@pytest.mark.parametrize(
    ("sign", "given", "expected"),
    [
        ("keep", negative(porter_tanner), negative(porter_tanner)),
        ("positive", negative(porter_tanner), porter_tanner),
        ("keep", negative(two_port), negative(two_port)),
        ("positive", negative(two_port), two_port),
        ("positive", two_port, two_port),
    ],
)
def test_the_sign(method, sign, given, expected):
    signal = record(phase=lambda w: 0.3 + 0 * w, spectrum=given)
    assert error(gpufts.reduce(stack(signal), {"phase": {"method": method, "sign": sign}}), expected) < 5e-4


def test_a_record_with_no_burst_takes_its_centre():
    with pytest.warns(gpufts.DataWarning, match="no centre burst"):
        spectra = gpufts.reduce(stack(np.cos(0.4 * np.pi * np.arange(1001) + 1)))
    assert spectra.wavenumber[np.argmax(spectra.flux[0])] == pytest.approx(0.2)


def test_a_record_that_starts_at_zpd_needs_no_phase():
    with pytest.raises(gpufts.Error, match="--phase none"):
        gpufts.reduce(stack(record(0)))
    assert error(gpufts.reduce(stack(record(0)), {"phase": {"method": "none", "zpd": 0}})) < 2e-5


@pytest.mark.parametrize("method", ["forman", "mertz", "power", "none"])
@pytest.mark.filterwarnings("ignore::gpufts.errors.ConstantDataWarning")
def test_a_blank_or_broken_row_stays_in_its_row(method):
    good = record(281.3)
    with pytest.warns(gpufts.DataWarning, match="not numbers|no centre burst.*scan 0 of 2"):
        spectra = gpufts.reduce(stack([good, 0 * good, np.nan * good]), {"phase": {"method": method}})
    assert error(gpufts.reduce(stack(good), {"phase": {"method": method}})) < 1e-4
    assert np.abs(spectra.flux[0] - porter_tanner(2 * spectra.wavenumber)).max() < 1e-4
    assert not spectra.flux[1].any()
    assert np.isnan(spectra.flux[2]).all()
