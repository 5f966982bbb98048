"""Running a plan's steps over tiles: a few channels, with all their scans."""

import math
import os
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gpufts.backend import devices
from gpufts.engine.tiles import sizing
from gpufts.engine.tiles.job import Job
from gpufts.engine.tiles.precision import ITEMSIZES
from gpufts.engine.tiles.remote import Assignment, spread
from gpufts.engine.tiles.scratch import Scratch, ScratchArray
from gpufts.model import units
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.channels import floating, loaded
from gpufts.model.errors import BackendError, OptionError, suggestion
from gpufts.model.products import Product
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan, alive, live
from gpufts.steps.pipeline import PIPELINE
from gpufts.steps.quality.notices import announce

_SHARES = 4  # of a memory budget, so that several threads fit in it
_UNKNOWN_FREE = 2**30  # bytes, on a device that does not say


@dataclass(frozen=True)
class Runner:
    """Where and how tiles run."""

    backend: str
    precision: str
    threads: int
    memory: int | None  # bytes, for the tiles that are under way
    scratch: Scratch | None = None  # for results that are too large for memory
    client: Any = None  # Dask's, over whose workers a large input is spread
    progress: Callable[[int, int], None] | None = (
        None  # any thread tells it the channels done, and their total
    )

    @classmethod
    def checked(
        cls,
        backend: str = "auto",
        precision: str = "single",
        threads: int | None = None,
        memory: int | str | None = None,
    ) -> Self:
        """A runner from a user's arguments."""
        devices.check_name(backend)
        if precision not in ITEMSIZES:
            raise OptionError(f"unknown precision {precision!r}; {suggestion(str(precision), ITEMSIZES)}")
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise OptionError(f"threads must be a whole number from 1, not {threads!r}")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        budget = None if memory is None else units.size(memory)
        return cls(backend, precision, int(threads or cores or 1), budget)

    def run(self, plan: Plan) -> Product:
        """The plan's product after its steps, without the dead channels."""
        if PIPELINE[plan.steps[0]].alone:
            return pipeline.run(plan.steps[0], floating(loaded(alive(plan.whole))), plan)
        result = self._in_tiles(plan)
        announce(result, plan)
        return result

    def _in_tiles(self, plan: Plan) -> Product:
        backend = devices.choose(self.backend, plan.whole.data)
        job = Job(plan, backend, self.precision, self.scratch, self.progress)
        if self.client is not None and _is_straight_from_its_file(plan):
            path = str(Path(plan.whole.source).absolute())
            assignment = Assignment(path, plan.arguments(), self.backend, self.precision)
            return spread(job, self._tiling(plan, devices.Backend())[0], assignment, self.client)
        with job.running():
            with ThreadPoolExecutor(1) as helper:
                for survey in (PIPELINE[name].survey for name in plan.steps):
                    if (
                        survey
                        and self.threads > 1
                        and (backend.threaded or not backend.holds(plan.whole.data))
                    ):
                        helper.submit(plan.once, survey)  # if it fails, it fails again in its step
                size, threads = self._tiling(plan, backend)
            while True:
                try:
                    return job.finish(size, threads)
                except Exception as error:
                    if not _ran_out_of_memory(backend, error):
                        raise
                if size == 1 and threads == 1:
                    raise BackendError(
                        f"one channel does not fit in the memory of {backend.description}; pad less"
                        + ", free some of it, or use --backend numpy" * (not backend.threaded)
                    )
                size, threads = (size // 2, threads) if size > 1 else (1, 1)

    def _tiling(self, plan: Plan, backend: devices.Backend) -> tuple[int, int]:
        """The channels of a tile, and the threads that work on tiles."""
        itemsize, channels = ITEMSIZES[self.precision], int(live(plan.whole).sum())
        if backend.threaded:
            size, threads = sizing.cpu_tile(plan), self.threads
            if self.memory:
                room = sizing.channels_in_memory(plan, itemsize, self.memory)
                size = min(size, max(room // _SHARES, 1))
                threads = min(threads, room // size)
            return min(size, channels), threads
        free = backend.free_memory()
        size = sizing.device_tile(
            plan, itemsize, min(self.memory or math.inf, _UNKNOWN_FREE if free is None else free)
        )
        return math.ceil(channels / math.ceil(channels / size)), 1


def _is_straight_from_its_file(plan: Plan) -> bool:
    return isinstance(plan.whole.data, LazyArray) and not isinstance(plan.whole.data, ScratchArray)


def _ran_out_of_memory(backend: devices.Backend, error: Exception) -> bool:
    if not backend.is_out_of_memory(error):
        return False
    traceback.clear_frames(error.__traceback__)  # they hold the failed tile's arrays
    backend.release()
    return True
