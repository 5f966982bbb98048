"""Tiles in any array library. tests/gpu has what only CuPy can show."""

import tracemalloc
from collections import Counter
from dataclasses import replace

import array_api_strict as xp
import numpy as np
import pytest

import gpufts
from gpufts.backend import devices
from gpufts.engine.tiles import sizing
from gpufts.model.arrays import to_host
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan
from tests.optional import require
from tests.records import error, record, stack

pytestmark = pytest.mark.usefixtures("strict_flags")
STEPS = ("baseline", "deglitch", "phase", "apodization", "transform")
Array = type(xp.ones(1))


class SecondDevice(devices.InPlace):
    threaded = False  # so that a memory budget sets the size of a tile


@pytest.fixture
def queued(monkeypatch):
    monkeypatch.setattr(devices, "choose", lambda name, like: SecondDevice(like))


@pytest.fixture
def reads(monkeypatch):
    """Counts each way in which the host can read a device's values."""
    counts = Counter()

    def counted(name, original):
        def read(*arguments, **options):
            counts[name] += 1
            return original(*arguments, **options)

        return read

    for name in ("__bool__", "__int__", "__float__", "__complex__", "__index__", "__dlpack__", "__iter__"):
        monkeypatch.setattr(Array, name, counted(name, getattr(Array, name)))
    return counts


def rows(channels, scans=1):
    return np.array([[record(50 + 0.1 * (c + s)) for s in range(scans)] for c in range(channels)], np.float32)


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_reads_of_a_callers_arrays_do_not_grow_with_the_data(queued, reads, method):
    counts = []
    for channels, scans in ((2, 3), (9, 6)):
        product = stack(xp.asarray(rows(channels, scans), device=xp.Device("device1")))
        reads.clear()
        gpufts.reduce(product, {"phase": {"method": method}}, memory=1)
        counts.append(dict(reads))
    assert counts[0] == counts[1]
    assert set(counts[0]) == {"__dlpack__"}


@pytest.mark.parametrize("backend", ["torch", pytest.param("cupy", marks=pytest.mark.gpu)])
def test_numpy_arrays_visit_another_backend_and_come_back(noisy, backend):
    require(backend)
    spectra, expected = gpufts.reduce(noisy, backend=backend), gpufts.reduce(noisy, backend="numpy")
    assert isinstance(spectra.flux, np.ndarray)
    assert np.abs(spectra.flux - expected.flux).max() < 1e-5 * expected.flux.max()


def test_any_librarys_arrays_visit_numpy_and_come_back(to_library):
    signal = to_library(rows(2))
    spectra = gpufts.reduce(stack(signal), backend="numpy")
    assert type(spectra.flux) is type(spectra.wavenumber) is type(signal)
    assert error(replace(spectra, flux=to_host(spectra.flux), wavenumber=to_host(spectra.wavenumber))) < 2e-4


@pytest.mark.parametrize("method", ["forman", "mertz"])
@pytest.mark.parametrize("zero_fill", [1, 8])
def test_the_memory_estimate_bounds_the_measured_peak(method, zero_fill):
    product = stack(np.tile(record(500, 1024).astype(np.float32), (40, 4, 1)))
    plan = Plan(product, {"phase": {"method": method}, "transform": {"zero_fill": zero_fill}}, None, STEPS)
    estimate = 40 * sizing.bytes_per_channel(plan, 4)
    tracemalloc.start()
    for name in STEPS:
        product = pipeline.run(name, product, plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate / 8 < peak < estimate


def test_a_budget_below_one_channel_is_refused():
    with pytest.raises(gpufts.Error, match="raise --memory"):
        gpufts.reduce(stack(rows(1)), memory="1kB", backend="numpy")
