"""What holds each kernel to its array API definition."""

import os
from pathlib import Path

import numpy as np
import pytest

from gpufts.backend import libraries, native


@pytest.fixture(params=[np.float32, np.float64])
def normal(request):
    rng = np.random.default_rng(0)
    return lambda *shape: rng.normal(size=shape).astype(request.param)


def builds():
    """Each that this processor runs, or else those that GPUFTS_TEST_LIBRARIES lists, which other compilers made."""
    if listed := os.environ.get("GPUFTS_TEST_LIBRARIES"):
        return [Path(name) for name in listed.split(os.pathsep)]
    return list(libraries.usable().values()) if native.loaded() else []


@pytest.fixture(params=builds(), ids=lambda path: path.name.partition(".")[0])
def agree(monkeypatch, request):
    """Runs a function with the library and without it. They may differ by that many roundings of the peak."""
    library = libraries.load(request.param)
    monkeypatch.setattr(native, "_best", lambda: (library, ""))

    def compare(function, *arguments, roundings=30, **options):
        calls, call = [], native.call
        with monkeypatch.context() as patch:
            patch.setattr(native, "call", lambda *given: calls.append(call(*given)))
            fused = function(*arguments, **options)
            patch.setattr(native, "takes", lambda array: False)
            plain = function(*arguments, **options)
        assert calls
        eps = np.finfo(getattr(arguments[0], "signal", arguments[0]).dtype).eps
        for one, other in zip(
            *(each if isinstance(each, tuple) else (each,) for each in (fused, plain)), strict=True
        ):
            assert one.dtype == other.dtype
            np.testing.assert_allclose(one, other, rtol=0, atol=roundings * eps * np.nanmax(np.abs(other)))
        return fused

    return compare


@pytest.fixture
def run(cupy, launches):
    """Calls a function that must launch one kernel, with NumPy arrays in and out."""

    def called(function, *arguments):
        result = function(*(cupy.asarray(a) if isinstance(a, np.ndarray) else a for a in arguments)).get()
        assert len(launches) == 1
        return result

    return called
