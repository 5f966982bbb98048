"""Transfers, waits and memory. The software device runs nothing until the host waits, so there a race always shows."""

import warnings

import numpy as np
import pytest

import gpufts
from gpufts.backend import devices
from gpufts.engine.tiles import sizing
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan
from tests.gpu.agreement import assert_reduces_alike, assert_same
from tests.gpu.test_recipes import METHODS, bench, recipe_of, sky
from tests.records import error, record, stack

pytestmark = pytest.mark.gpu

ZPDS = 50 + 0.1 * np.arange(11)


@pytest.fixture
def product():
    return stack(np.array([record(zpd) for zpd in ZPDS], np.float32))


def room_for(product, channels):
    return 2 * channels * sizing.bytes_per_channel(Plan(product, None, None, ["baseline", "transform"]), 4)


def assert_true(spectra):
    np.testing.assert_allclose(spectra.records.zpd[:, 0], ZPDS, atol=1e-3)
    assert error(spectra) < 2e-4


def test_tiles_keep_one_shape_and_travel_once(product, uploads):
    assert_true(gpufts.reduce(product, backend="cupy", memory=room_for(product, 4)))
    assert uploads == [4, 4, 4]


def test_timelines_go_in_tiles_too(noisy, uploads):
    assert_same(gpufts.reduce(noisy, backend="cupy", memory=1), gpufts.reduce(noisy))
    assert uploads == [1, 1]


def test_the_callers_array_may_change_once_it_is_sent(cupy):
    backend, values = devices.choose("cupy"), np.zeros(10**5, np.float32)
    sent = []
    for number in range(4):
        values[:] = number
        sent.append(backend.send(values))
    assert [set(each.tolist()) for each in backend.fetch(sent)()] == [{0}, {1}, {2}, {3}]


@pytest.mark.parametrize("end", ["an exception", "out of memory"])
def test_an_abandoned_download_does_not_land_in_the_next_upload(cupy, end):
    backend, ones = devices.choose("cupy"), np.ones(10**5, np.float32)
    zeros = cupy.zeros(ones.size, np.float32)

    def interrupted():
        with backend.active():
            backend.fetch([zeros])
            raise KeyboardInterrupt

    if end == "an exception":
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    else:
        backend.fetch([zeros])
        backend.release()
    np.testing.assert_array_equal(backend.send(ones).get(), ones)


def test_copies_have_streams_of_their_own_and_each_stream_waits_for_the_last(cupy, monkeypatch):
    """The software device has one queue, so it cannot show a missing wait by itself."""
    from gpufts.backend.devices import cuda

    calls, backend = [], devices.choose("cupy")

    class Stream(cupy.cuda.Stream):
        def record(self, event=None):
            calls.append(("marks", self.name, event := super().record(event)))
            return event

        def wait_event(self, event):
            calls.append(("awaits", self.name, event))
            super().wait_event(event)

    up, work, down = streams = [Stream(non_blocking=True) for _ in range(3)]
    for stream, name in zip(streams, ("up", "work", "down"), strict=True):
        stream.name = name
    monkeypatch.setattr(cuda, "_copy_streams", lambda device: (up, down))
    with work, (backend := cuda.Cupy(backend.number)).active():
        assert backend.fetch([2 * backend.send(np.arange(3.0))])()[0].tolist() == [0, 2, 4]
    marked = {event: name for what, name, event in calls if what == "marks"}
    waits = [(name, marked[event]) for what, name, event in calls if what == "awaits"]
    assert waits == [("work", "up"), ("down", "work")]


def test_an_upload_is_not_reused_until_its_tile_has_arrived(cupy):
    backend, values = devices.choose("cupy"), np.ones(12345, np.float32)
    with backend.active():
        first = backend.send(values)
        address, arrived = first.data.ptr, backend.fetch([first + 1])
        del first
        assert backend.send(values).data.ptr != address
        arrived()
        assert backend.send(values).data.ptr == address


def test_results_keep_their_pinned_buffers_only_up_to_a_limit(product, monkeypatch):
    from gpufts.backend.devices import cuda

    lent = gpufts.reduce(product, backend="cupy")
    monkeypatch.setattr(cuda, "_MOST_LENT", lent.flux.nbytes)
    copied = gpufts.reduce(product, backend="cupy")
    assert (lent.flux.flags.owndata, copied.flux.flags.owndata) == (False, True)
    gpufts.reduce(stack(3 * product.signal[:, 0]), backend="cupy")
    for spectra in (lent, copied):
        assert_true(spectra)
        assert all(array.flags.writeable for array in (spectra.flux, *spectra.records.arrays().values()))


def test_a_callers_stream_is_used(cupy, product):
    with cupy.cuda.Stream(non_blocking=True):
        assert_true(gpufts.reduce(product, backend="cupy", memory=room_for(product, 4)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [sky, bench])
def test_no_step_waits_for_the_device(cupy, make, method, monkeypatch):
    import cupyx

    def unwaiting(*arguments, run=pipeline.run):
        with warnings.catch_warnings(action="ignore"), cupyx.allow_synchronize(False):
            return run(*arguments)

    monkeypatch.setattr(pipeline, "run", unwaiting)
    assert_reduces_alike(make(), recipe_of(method))


def test_a_small_device_gets_small_tiles(product, uploads, shrink):
    shrink(room_for(product, 4))
    assert_true(gpufts.reduce(product, backend="cupy", memory="1GB"))
    assert uploads == [4, 4, 4]


def test_running_out_of_memory_halves_the_tile(product, uploads, shrink, monkeypatch):
    monkeypatch.setattr(sizing, "device_tile", lambda *_: ZPDS.size)  # as if another program took the memory
    shrink(room_for(product, 1))
    assert_true(gpufts.reduce(product, backend="cupy"))
    assert uploads[0] == ZPDS.size > 2 * uploads[-1]


def test_a_device_too_small_for_one_channel_gets_one_message(product, shrink, shell):
    gpufts.write(product, "in.fits")
    shrink(10_000)
    message = shell.refuses("reduce in.fits -o out.fits --backend cupy")
    assert "in.fits: one channel does not fit" in message
    assert "--backend numpy" in message


def test_a_full_device_is_not_taken_for_a_faulty_one(product, shrink, cupy):
    shrink(1)
    devices.device_faults.cache_clear()
    with pytest.raises(gpufts.Error, match="no memory free"):
        gpufts.reduce(product, backend="cupy")
    shrink(10**8)
    assert_true(gpufts.reduce(product, backend="cupy"))
