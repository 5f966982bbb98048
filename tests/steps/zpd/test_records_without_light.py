"""A dark, dead or missing record is named, and the others come out as they do without it."""

import warnings

import numpy as np
import pytest

import gpufts
from gpufts.analysis import fit_lines
from tests import bench

NOISE = 2e-5
LIT = bench.burst() + bench.lines([2150.7], [4.0])
kinds = pytest.mark.parametrize("kind", ["dark", "zero", "level", "nan"])
methods = pytest.mark.parametrize("method", ["mertz", "forman"])


def unlit(kind):
    if kind == "dark":
        return np.random.default_rng(11).normal(0, NOISE * LIT.max(), LIT.size)
    return np.full(LIT.size, {"zero": 0.0, "level": 3.7, "nan": np.nan}[kind])


def reduce_and_name(array, name, **tables):
    """Other warnings may say more of the record, but one must name it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gpufts.DataWarning)
        spectra = bench.reduce(array, **tables)
    assert any(f"no centre burst stands out in {name}" in str(each.message) for each in caught)
    assert bench.failed(spectra) == {"no_light"}
    return spectra


def assert_same(spectra, flux, alone):
    assert spectra.max_opd == alone.max_opd
    np.testing.assert_array_equal(spectra.wavenumber, alone.wavenumber)
    np.testing.assert_allclose(flux, alone.flux[0], rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", ["dark", "zero", "level"])
@methods
def test_a_scan_without_light_is_left_out(kind, method):
    good = bench.scans(LIT, 7, NOISE)
    spectra = reduce_and_name(np.insert(good, 2, unlit(kind), axis=1), "scan 2", phase={"method": method})
    assert bench.failed(spectra, "no_light") == [("1", 2)]
    alone = bench.reduce(good, phase={"method": method})
    assert_same(spectra, spectra.flux[0], alone)
    np.testing.assert_allclose(spectra.error, alone.error, rtol=1e-3)


@methods
def test_a_scan_of_nan_is_left_out(method):
    good = bench.scans(LIT, 7, NOISE)
    with (
        pytest.warns(gpufts.DataWarning, match="not numbers"),
        pytest.warns(gpufts.DataWarning, match=r"scan 2 \(counted from 0\)"),
    ):
        spectra = bench.reduce(np.insert(good, 2, np.nan, axis=1), phase={"method": method})
    assert_same(spectra, spectra.flux[0], bench.reduce(good, phase={"method": method}))


@kinds
@methods
def test_a_channel_without_light_leaves_its_neighbour_alone(kind, method):
    good = bench.scans(LIT, 1, NOISE)[0, 0]
    spectra = reduce_and_name(np.stack([unlit(kind), good]), "scan 0 of 1", phase={"method": method})
    assert bench.failed(spectra, "no_light") == [("1", 0)]
    assert_same(spectra, spectra.flux[1], bench.reduce(good, phase={"method": method}))


@kinds
def test_a_line_keeps_its_area_beside_such_a_channel(kind):
    table = fit_lines(
        reduce_and_name(np.stack([bench.scans(LIT, 1, NOISE)[0, 0], unlit(kind)]), "scan 0 of 2")
    )
    assert table.channel.tolist() == ["1"]
    assert table.wavenumber[0] == pytest.approx(2150.7, abs=0.02)
    assert table.area[0] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("pixel", [(0, 0), (0, 1), (5, 7), (11, 10)])
def test_one_star_in_a_dark_image(pixel):
    """The image has more pixels than are surveyed, so the survey's first choice misses most of these."""
    star = bench.burst(geometry=(1500, 200.3))
    image = np.random.default_rng(12).normal(0, 1e-4 * star.max(), (12, 12, 1, star.size))
    image[pixel] += star
    spectra = reduce_and_name(image, "scan 0 of")
    others = set(spectra.channels) - {spectra.channels[np.ravel_multi_index(pixel, (12, 12))]}
    assert {channel for channel, _ in bench.failed(spectra, "no_light")} == others
    alone = bench.reduce(image[pixel])
    assert bench.error(alone) < 0.005
    assert_same(spectra, spectra.flux[pixel], alone)
