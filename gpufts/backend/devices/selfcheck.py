"""Tiny cases that a backend must get right before it is trusted with data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufts.backend.devices.host import Backend
from gpufts.backend.ops import fft, median, resample
from gpufts.model.arrays import Array, HostArray, array_namespace

Send = Callable[[HostArray], Array]
_TOLERANCES = {np.float32: 1e-4, np.float64: 1e-10}


def _resampler(send: Send, dtype: Any) -> tuple[Array, HostArray]:
    rng = np.random.default_rng(0)
    clock = np.linspace([-2, 70], [70, -2], 9, axis=1) + rng.uniform(-1, 1, (2, 9))
    placement = np.array([[0, 8 / 300, 0.3], [0.5, 7 / 300, -1.2]])
    arguments = (
        rng.normal(size=(2, 67)).astype(dtype),
        clock,
        placement,
        rng.normal(size=(2, 5, 16)).astype(dtype),
    )
    signal, times, places, table = map(send, arguments)
    return resample.resample(signal, times, places, table, 300), resample.definition(*arguments, 300)


def _median(send: Send, dtype: Any) -> tuple[Array, HostArray]:
    values = np.random.default_rng(0).normal(size=(2, 7, 300)).astype(dtype)
    values[1, 2, ::3] = np.nan
    return median.scan_median(send(values)), median.definition(values)


def _fft(send: Send, dtype: Any) -> tuple[Array, HostArray]:
    rows = np.random.default_rng(0).normal(size=(3, 60)).astype(dtype)
    return fft.rfft(send(rows)), np.fft.rfft(rows)


def _algebra(send: Send, dtype: Any) -> tuple[Array, HostArray]:
    matrices = np.random.default_rng(0).normal(size=(4, 3, 3)).astype(dtype) + 5 * np.eye(3, dtype=dtype)
    sent = send(matrices)
    return array_namespace(sent).linalg.solve(sent, sent @ sent), matrices


# These run before a device's first job, so they are few. `doctor` takes the other kernels through whole reductions.
CASES = {"resample": _resampler, "median": _median, "FFT": _fft, "linear algebra": _algebra}


@dataclass(frozen=True)
class Outcome:
    """How one case went."""

    errors: dict[str, float]  # over the peak, by the name of the type
    fault: str | None = None


def outcomes(backend: Backend) -> dict[str, Outcome]:
    """Each case on that backend. Only a lack of memory, which may pass, is raised: as a `MemoryError`."""
    with backend.active():
        return {name: _outcome(case, backend) for name, case in CASES.items()}


def _outcome(case: Callable[[Send, Any], tuple[Array, HostArray]], backend: Backend) -> Outcome:
    errors: dict[str, float] = {}
    for dtype, tolerance in _TOLERANCES.items():
        try:
            result, expected = case(backend.send, dtype)
            (fetched,) = backend.fetch([result])()
            error = errors[dtype.__name__] = float(np.abs(fetched - expected).max() / np.abs(expected).max())
        except Exception as failure:  # a broken installation can raise anything
            if backend.is_out_of_memory(failure):
                raise MemoryError(str(failure)) from None
            return Outcome(errors, f"{type(failure).__name__}: {' '.join(str(failure).split())[:300]}")
        if not error <= tolerance:
            return Outcome(errors, f"its {dtype.__name__} result is off by {error:.1e} of the peak")
    return Outcome(errors)
