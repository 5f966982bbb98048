"""What holds each CUDA twin to its array API definition."""

import dataclasses

import numpy as np
import pytest

from gpufts.backend import cuda, native


def mapped(value, function):
    """With `function` applied to every array in it, also within tuples and dataclasses."""
    if hasattr(value, "dtype") and not isinstance(value, np.generic):
        return function(value)
    if isinstance(value, tuple | list):
        parts = [mapped(each, function) for each in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
        return dataclasses.replace(value, **{name: mapped(each, function) for name, each in fields.items()})
    return value


def arrays_in(value):
    found = []
    mapped(value, lambda array: found.append(array) or array)
    return [array if isinstance(array, np.ndarray) else array.get() for array in found]


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


@pytest.fixture
def agree(cupy, launches, monkeypatch):
    """Runs a function on the device, and its definition in NumPy, and gives the first's arrays.

    Real numbers may differ by that many `roundings` of each array's peak in the `precision`, and others not at all.
    The grid is small, so that every kernel has to stride.
    """

    def compare(function, *arguments, kernel, roundings=30, precision=None):
        with monkeypatch.context() as patch:
            patch.setattr(cuda, "MAX_GRID", (3, 2, 2))
            launches.clear()
            fused = arrays_in(function(*mapped(arguments, cupy.asarray)))
            patch.setattr(native, "loaded", lambda: False)
            plain = arrays_in(function(*arguments))
        assert kernel in {entry.rpartition("_")[0] for entry in launches}
        for one, other in zip(fused, plain, strict=True):
            assert (one.dtype, one.shape) == (other.dtype, other.shape)
            if one.dtype.kind not in "fc":
                np.testing.assert_array_equal(one, other)
                continue
            peak = np.abs(other[np.isfinite(other)]).max(initial=0)
            limit = roundings * np.finfo(precision or one.dtype).eps * peak
            np.testing.assert_allclose(one, other, rtol=0, atol=limit)
        return fused

    return compare
