"""Simonetto's MPISUB (2010): ZPD, misalignment, polarity, padding and error bars."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import errors, steps
from gpufts.model.arrays import to_host
from gpufts.model.channels import map_arrays
from tests.records import error, porter_tanner, record, stack

SPLINE = {"phase": {"method": "spline"}}


def ripple(w):
    return 0.25 * np.sin(2 * np.pi * 1.4 * w)


def on_host(spectra):
    return replace(map_arrays(spectra, to_host), wavenumber=to_host(spectra.wavenumber))


def index(product):
    return product.quality["value"][product.quality["metric"] == "misalignment"]


@pytest.mark.parametrize("method", ["mertz", "spline"])
@pytest.mark.parametrize("cutoff", [0.3, 0.5, 0.8, 1.0])
def test_a_sinc_is_located_ten_times_better_than_in_the_report(method, cutoff):
    places = np.concatenate([60 + np.linspace(0, 1, 11), 128 + np.linspace(0, 1, 11)])
    rows = np.sinc(cutoff * (np.arange(256) - places[:, None]))
    found = gpufts.reduce(stack(rows), {"phase": {"method": method}}).records.zpd[:, 0]
    assert np.abs(found - places).max() < 2e-4


@pytest.mark.parametrize("symmetrize", [False, True])
@pytest.mark.parametrize(("turn", "start"), [(1, 0), (-1, 0.18), (1, 0.3)])
def test_a_ripple_in_the_phase_is_corrected(to_library, symmetrize, turn, start):
    rows = stack(to_library(record(phase=lambda w: ripple(w + start))[::turn].astype(np.float32)))
    spectra = on_host(gpufts.reduce(rows, {"phase": {"method": "spline", "symmetrize": symmetrize}}))
    assert spectra.flux.dtype == np.float32
    assert error(spectra) < 1e-2
    assert (
        error(on_host(gpufts.reduce(rows, {"phase": {"method": "forman", "degree": 1, "follow": False}})))
        > 1e-2
    )


def test_a_phase_of_several_turns_is_unwrapped():
    rows = stack(
        record(150.3, 700, lambda w: 3 * np.sin(2 * np.pi * 1.2 * w), lambda w: porter_tanner(w) * (w > 0.2))
    )
    spectra = gpufts.reduce(rows, {"phase": {"method": "spline", "symmetrize": True}})
    assert error(spectra, lambda w: porter_tanner(w) * (w > 0.2)) < 1e-2


def test_a_spline_that_is_only_noise_is_not_applied():
    rows = record() + np.random.default_rng(0).normal(0, 1e-3, (50, 563))
    phase = gpufts.reduce(stack(rows), instrument="martin-puplett", until="phase").phase[:, 0, 60:75]
    straight = np.abs(np.diff(phase, 2)).max(axis=-1) < 1e-5
    assert straight.mean() > 0.8


def test_the_misalignment_index_is_what_a_straight_phase_leaves():
    rows = stack(np.array([record(), -record(), record(phase=ripple), record(phase=lambda w: 0.4 + 0 * w)]))
    table = gpufts.reduce(rows, {"phase": {"method": "spline", "degree": 1}}).quality
    plain, inverted, rippled, turned = table["value"][table["metric"] == "asymmetry"]
    assert max(plain, inverted, turned) < 5e-3
    assert 0.05 < rippled < np.tan(0.25)  # the ripple's amplitude, part of which a straight line follows
    assert table["passed"].all()


@pytest.mark.parametrize("symmetrize", [False, True])
@pytest.mark.parametrize(
    "shape", [lambda w: -porter_tanner(w), lambda w: porter_tanner(w) * np.tanh((0.5 - w) / 0.05)]
)
def test_the_preset_keeps_the_polarity(shape, symmetrize):
    rows = stack(record(phase=lambda w: 0.5 * ripple(w), spectrum=shape))
    assert (
        error(gpufts.reduce(rows, {"phase": {"symmetrize": symmetrize}}, instrument="martin-puplett"), shape)
        < 1e-2
    )


@pytest.mark.parametrize(
    "text",
    [
        "50.9 60.1\n70.25 80\n",
        "zpd\r\n50,9\r\n60,1\r\n70,25\r\n80\r\n",
        "\ufeff# forced\n50.9,60.1,70.25,80,",
        "50,9;60,1\n70,25;80",
    ],
)
def test_zpds_from_a_file_are_used_and_recorded(tmp_path, text):
    places = [[50.9, 60.1], [70.25, 80]]
    (tmp_path / "zpd.txt").write_text(text, encoding="utf-8")
    rows = stack(np.array([[record(zpd, 600) for zpd in scans] for scans in places]))
    spectra = gpufts.reduce(rows, {"phase": {"method": "none", "zpd": tmp_path / "zpd.txt"}})
    assert spectra.records.zpd.tolist() == places
    assert error(spectra) < 1e-3


@pytest.mark.parametrize(
    ("text", "cause"), [("1 2 3", "3 numbers"), ("50\nfifty", "other than"), (None, "cannot be read")]
)
def test_a_bad_file_of_zpds_is_named(tmp_path, text, cause):
    if text:
        (tmp_path / "zpd.txt").write_text(text)
    with pytest.raises(gpufts.Error, match=rf"zpd\.txt.*{cause}"):
        steps.phase(stack(np.array([record()] * 2)), zpd=tmp_path / "zpd.txt")


def test_the_error_codes_have_names():
    for kind, recipe in [
        (errors.ZpdOutsideRecordError, {"phase": {"zpd": 600}}),
        (errors.ShortDoubleSidedPartError, {"phase": {"zpd": 2}}),
        (errors.PaddingError, {"transform": {"pad_to": 100}}),
        (errors.TooManySamplesError, {"transform": {"pad_to": 1e9}}),
    ]:
        with pytest.raises(kind):
            gpufts.reduce(stack(record()), recipe)
    with pytest.raises(errors.TooFewSamplesError):
        stack(np.ones(14))
    with pytest.warns(gpufts.DataWarning, match="no centre burst"), pytest.warns(errors.ConstantDataWarning):
        assert np.abs(gpufts.reduce(stack(np.full(99, 3.0)), SPLINE).flux).max() < 1e-5


@pytest.mark.parametrize(("first", "registered"), [(0, True), (-100, True), (-100, False), (-20, False)])
def test_gaussian_padding_continues_the_last_sample(to_library, first, registered):
    x = np.arange(first, 101)
    rows = stack(to_library(np.cos(0.013 * x).astype(np.float32)))
    rows = replace(
        rows,
        records=replace(rows.records, zpd=rows.records.shift - first),
        start=first,
        registered=registered,
    )
    recipe = {"baseline": {"method": "none"}, "phase": {"method": "none"}}
    spectra = gpufts.reduce(
        rows, recipe | {"transform": {"pad_to": 256, "padding": "gaussian", "max_opd": 99.5}}
    )
    x = np.arange(257)
    padded = np.cos(0.013 * np.minimum(x, 99)) * np.exp(-0.5 * (3 * (x - 99).clip(0) / (256 - 99)) ** 2)
    expected = 2 * (2 * np.cos(np.pi * np.outer(x, x) / 256) @ padded - padded[0])
    np.testing.assert_allclose(to_host(spectra.flux)[0], expected, atol=1e-5 * expected.max())


def noisy(zpd, scans=1, draws=3000):
    sigma = 2e-4 * (1 + 4 * np.exp(-(((np.arange(563) - 90) / 60) ** 2)))
    rows = record(zpd, phase=ripple) + np.random.default_rng(1).normal(0, sigma, (draws, scans, 563))
    return gpufts.Interferograms.from_array(rows, 1.0, error=np.broadcast_to(sigma, rows.shape))


def assert_matches_the_scatter(values, errors, where):
    """Bins are pooled in eights, so that the scatter's own error is well under the 5% that is asked for."""
    ratio = np.median(errors[:, where], axis=0) / values[:, where].std(axis=0)
    pooled = ratio[: ratio.size // 8 * 8].reshape(-1, 8).mean(axis=-1)
    assert np.abs(pooled - 1).max() < 0.05


def test_a_followed_phase_leaves_the_error_bars_on_the_safe_side():
    spectra = gpufts.reduce(noisy(50.9, draws=1000), {"phase": {"method": "forman"}})
    where = porter_tanner(2 * spectra.wavenumber) > 0.1
    assert 1 < np.mean(np.median(spectra.error, axis=0)[where] / spectra.flux.std(axis=0)[where]) < 1.2


@pytest.mark.filterwarnings("ignore:an outlier")  # among thousands of pairs, a few are
@pytest.mark.parametrize(
    ("phase", "zpd", "scans"),
    [
        ("mertz", 50.9, 1),
        ("spline", 50.9, 2),
        ("spline", 511.1, 1),
        ("forman", 50.9, 1),
        ("forman", 281.2, 1),
        ("power", 281.2, 1),
    ],
)
def test_error_bars_match_a_monte_carlo_run(phase, zpd, scans):
    recipe = {
        "phase": {"method": phase, "follow": phase != "forman"},
        "apodization": {"function": "triangular"},
        "transform": {"zero_fill": 1},
    }
    spectra = gpufts.reduce(noisy(zpd, scans), recipe)
    assert_matches_the_scatter(spectra.flux, spectra.error, porter_tanner(2 * spectra.wavenumber) > 0.1)


def test_the_imaginary_part_has_its_own_errors(to_library):
    rows = map_arrays(noisy(50.9), to_library)
    spectra = on_host(
        gpufts.reduce(rows, {"phase": {"method": "none", "zpd": 50.9}, "baseline": {"method": "none"}})
    )
    assert_matches_the_scatter(spectra.imaginary, spectra.imaginary_error, slice(1, -1))
    assert spectra.imaginary_error[0, 0] < 1e-3 * spectra.error[0, 0]


def test_the_corrected_one_sided_interferogram_has_errors():
    recipe = {"phase": {"symmetrize": True, "zpd": 50.9}, "apodization": {"function": "gaussian"}}
    corrected = gpufts.reduce(noisy(50.9), recipe, instrument="martin-puplett", until="apodization")
    assert corrected.start == 0
    x = np.arange(480)
    expected = record(0)[x] * np.exp(-((2.5 * x / 506) ** 2))
    np.testing.assert_allclose(corrected.signal[:, 0, x].mean(axis=0), expected, atol=1e-2 * expected[0])
    assert_matches_the_scatter(corrected.signal[:, 0], corrected.error[:, 0], slice(50, 480))


@pytest.mark.parametrize("method", ["mertz", "spline", "forman"])
@pytest.mark.parametrize("turn", [1, -1])
def test_the_diagnostics_show_the_true_phase(to_library, method, turn):
    rows = stack(to_library(record(150.3, 700, lambda w: 0.3 + 0 * w)[::turn].copy()))
    found = gpufts.diagnose(rows, {"phase": {"method": method}})
    assert found.channels == ("1 raw phase", "1 fitted phase", "1 low resolution", "1 imaginary")
    w = 2 * to_host(found.wavenumber)
    smooth = (w > 0.4) & (w < 0.52)
    raw, fitted, low, imaginary = to_host(found.flux)[:, smooth]
    np.testing.assert_allclose([raw, fitted], 0.3 * turn, atol=2e-3)
    np.testing.assert_allclose(low, porter_tanner(w[smooth]), atol=2e-3)
    assert 0 < np.abs(imaginary).max() < 0.1
