"""One run of a plan: each tile sent out, worked on and stored."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import starmap
from typing import TypeVar

import numpy as np
from array_api_compat import device
from threadpoolctl import ThreadpoolController

from gpufts.backend import devices
from gpufts.engine.tiles.precision import in_precision
from gpufts.engine.tiles.scratch import Scratch, ScratchFile
from gpufts.model.arrays import Array, array_namespace, beside, is_constant
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.channels import arrays_of, floating, map_arrays, relabel, select
from gpufts.model.products import Product, Spectra
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan, live

T = TypeVar("T")


@dataclass
class Job:
    """One run of a plan, which remembers how far it came."""

    plan: Plan
    backend: devices.Backend
    precision: str
    scratch: Scratch | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        self.channels = np.flatnonzero(live(self.plan.whole))
        self.done = 0  # channels
        self.result: Product | None = None
        self._outputs: list[Array] = []
        self._file = None if self.scratch is None else ScratchFile(self.scratch)
        data = self.plan.whole.data
        self._like = np.empty(0) if isinstance(data, LazyArray) else data  # as tiles are once read
        self._stored, self._lock = 0, threading.Lock()

    @contextmanager
    def running(self) -> Iterator[None]:
        """The setting in which tiles run."""
        _keep_freed_memory()
        # Threads work on separate tiles, so BLAS must not start its own.
        with self.backend.active(), _thread_pools().limit(limits=1):
            yield

    def finish(self, size: int, threads: int) -> Product:
        """Run the channels that are left, in tiles of that size."""
        total = self.channels.size
        starts = list(range(self.done, total, size))
        if not self.backend.threaded:
            # The last tile steps back to keep the shape, for which the device has its FFT plans.
            starts[-1] = total - size
        stored = (
            self._on_threads(starts, size, threads) if self.backend.threaded else self._queued(starts, size)
        )
        for start in stored:
            self.done = min(start + size, total)
        return self.labelled()

    def _on_threads(self, starts: list[int], size: int, threads: int) -> Iterator[int]:
        """Each thread reads, works on and stores its own tiles, so one computes while another waits for the disk."""

        def work(start: int) -> int:
            return self.store(start, self._bring_back(self.tile(start, size))())

        if threads == 1 or len(starts) == 1:
            yield from map(work, starts)
        else:
            with ThreadPoolExecutor(threads) as pool:
                yield from pool.map(work, starts)

    def _queued(self, starts: list[int], size: int) -> Iterator[int]:
        """Queue each tile before the last one's results are awaited, so that the device is never idle.

        Meanwhile one thread reads the next tile from its file, and another writes the last to disk.
        """
        with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
            tiles: Iterator[Product] = (self._read(start, size) for start in starts)
            if isinstance(self.plan.whole.data, LazyArray):
                tiles = _one_behind(reader.submit(self._read, start, size).result for start in starts)
            results = zip(starts, _one_behind(map(self._bring_back, map(self._worked, tiles))), strict=True)
            if self.scratch is not None and isinstance(self._like, np.ndarray):
                yield from _one_behind(writer.submit(self.store, *each).result for each in results)
            else:
                yield from starmap(self.store, results)

    def tile(self, start: int, size: int) -> Product:
        """Those live channels after the plan's steps, where the backend keeps its arrays."""
        return self._worked(self._read(start, size))

    def _read(self, start: int, size: int) -> Product:
        return select(self.plan.whole, self.channels[start : start + size])

    def _worked(self, tile: Product) -> Product:
        plan, backend = self.plan, self.backend
        tile = floating(tile if backend.holds(self._like) else map_arrays(tile, backend.send))
        # NaN in gives NaN out, with no need for NumPy to say so.
        with np.errstate(invalid="ignore"):
            for name in plan.steps:
                tile = pipeline.run(
                    name, in_precision(tile, self.precision, pipeline.PIPELINE[name], plan), plan
                )
        return tile

    def _bring_back(self, tile: Product) -> Callable[[], Product]:
        """Start to fetch a tile's result. The function that comes back gives it, in the input's library."""
        like = self._like
        if self.backend.holds(like):
            return lambda: tile
        axis = [beside(tile.wavenumber, tile.flux)] if isinstance(tile, Spectra) else []
        arrived = self.backend.fetch([*arrays_of(tile), *axis])

        def collect() -> Product:
            fetched = arrived()
            parts = iter(beside(array, like) for array in fetched)
            home = map_arrays(tile, lambda _: next(parts))
            if isinstance(home, Spectra):
                home = replace(home, wavenumber=array_namespace(like).asarray(next(parts), copy=True))
            is_whole = len(home.channels) == self.channels.size and self.scratch is None
            if is_whole and isinstance(home.data, np.ndarray) and self.backend.lends(fetched):
                self.result = home = map_arrays(
                    home, lambda array: array if is_constant(array) else np.require(array, None, "W")
                )
            return home

        return collect

    def store(self, start: int, tile: Product) -> int:
        """Put a tile in its place, and give `start`."""
        if tile is not self.result:
            parts = arrays_of(tile)
            for output, part in zip(self._room(tile, parts), parts, strict=True):
                if not is_constant(output):
                    output[start : start + part.shape[0], ...] = part
        self._count(tile)
        return start

    def _count(self, tile: Product) -> None:
        with self._lock:
            self._stored += len(tile.channels)
            if self.progress:
                self.progress(min(self._stored, self.channels.size), self.channels.size)

    def labelled(self) -> Product:
        """The result, once every tile is stored."""
        assert self.result is not None
        return relabel(self.result, self.plan.whole, self.channels)

    def _room(self, tile: Product, parts: list[Array]) -> list[Array]:
        """The result's arrays, made on first use with room for all channels."""
        with self._lock:
            if self.result is None:
                large = {id(getattr(tile, name)) for name in tile.PER_CHANNEL}  # not its records or checks
                self._outputs = [self._empty(part, id(part) in large) for part in parts]
                room = iter(self._outputs)
                self.result = map_arrays(tile, lambda _: next(room))
            return self._outputs

    def _empty(self, like: Array, is_large: bool) -> Array:
        shape = (self.channels.size, *like.shape[1:])
        if is_constant(like):
            return np.broadcast_to(like[:1], shape)
        file = self._file if is_large and isinstance(like, np.ndarray) else None
        if file and (room := file.room(shape, like.dtype)):
            return room
        return array_namespace(like).empty(shape, dtype=like.dtype, device=device(like))


def _one_behind(started: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The result of each piece of work, awaited only once the next has started."""
    waiting: list[Callable[[], T]] = []
    for work in started:
        waiting.append(work)
        if len(waiting) > 1:
            yield waiting.pop(0)()
    yield waiting.pop()()


@cache
def _keep_freed_memory() -> None:
    """Freeing one large block makes glibc reuse smaller ones, so that temporaries cost no page faults."""
    np.empty(30 * 2**20, np.uint8)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
