"""What it means for the GPU to give the CPU's result."""

import warnings

import numpy as np

import gpufts
from gpufts.model.arrays import to_host

IN_BAND = 0.05  # of the peak. Elsewhere Mertz's phase may be that of rounding errors


def with_warnings(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always", category=gpufts.DataWarning) as caught:
        return function(*arguments, **options), {str(each.message) for each in caught}


def distance(result, expected):
    """The largest difference in band, over the channel's peak."""
    ours, theirs = to_host(result.data), expected.data
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    size = np.abs(np.nan_to_num(theirs))
    peak = size.max(axis=-1, keepdims=True)
    counted = (size > IN_BAND * peak) if isinstance(expected, gpufts.Spectra) else (size > 0)
    return (np.abs(ours - theirs) / np.where(peak > 0, peak, 1))[counted].max()


def assert_same(result, expected, tolerance=1e-5):
    assert (apart := distance(result, expected)) < tolerance, apart
    assert (result.channels, result.steps) == (expected.channels, expected.steps)
    assert (result.flags is None) == (expected.flags is None)
    if expected.flags is not None:
        np.testing.assert_array_equal(to_host(result.flags), expected.flags)
    columns = ["metric", "channel", "scan", "passed"]
    assert result.quality[columns].tolist() == expected.quality[columns].tolist()


def assert_reduces_alike(source, recipe=None, tolerance=1e-5, **options):
    result, said = with_warnings(gpufts.reduce, source, recipe, backend="cupy", **options)
    expected, due = with_warnings(gpufts.reduce, source, recipe, backend="numpy", **options)
    assert_same(result, expected, tolerance)
    assert said == due
    return result
