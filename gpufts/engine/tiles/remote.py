"""One large input spread over a Dask cluster. Each worker opens the file for itself, and returns its tiles."""

import os
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from gpufts import formats
from gpufts.backend import devices
from gpufts.engine.tiles.job import Job
from gpufts.model.channels import flat, on_host
from gpufts.model.errors import BackendError, DataWarning, warn
from gpufts.model.products import Product
from gpufts.steps.common.plan import Plan

_TILES_PER_TASK = 4
_TASKS_PER_THREAD = 2  # under way, so that no worker waits, and finished ones do not pile up


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs to make the same plan."""

    path: str
    plan: dict[str, Any] = field(compare=False)  # the arguments of `Plan`
    backend: str
    precision: str
    token: str = field(default_factory=lambda: os.urandom(8).hex())  # which tells one run from another


def spread(job: Job, size: int, assignment: Assignment, client: Any) -> Product:
    """The job's result, from tiles of that many channels on the client's workers."""
    from distributed import KilledWorker

    try:
        for start, tile, said in _finished(job, size, assignment, client):
            job.store(start, tile)
            for message in said:
                warn(message)
    except KilledWorker:
        raise BackendError(
            "workers keep dying on this input; give them more memory, or reduce it on one machine"
        ) from None
    return job.labelled()


def _finished(
    job: Job, size: int, assignment: Assignment, client: Any
) -> Iterator[tuple[int, Product, list[str]]]:
    most, futures = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1), deque[Any]()
    try:
        for first in range(0, job.channels.size, size * _TILES_PER_TASK):
            starts = range(first, min(first + size * _TILES_PER_TASK, job.channels.size), size)
            futures.append(client.submit(_work, assignment, starts, key=f"tiles-{assignment.token}-{first}"))
            if len(futures) >= most:
                yield from futures.popleft().result()
        while futures:
            yield from futures.popleft().result()
    finally:
        client.cancel(list(futures))


def _work(assignment: Assignment, starts: range) -> list[tuple[int, Product, list[str]]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        job = _job(assignment)
        with job.running():
            tiles = [on_host(job.tile(start, starts.step)) for start in starts]
    said = [str(each.message) for each in caught if issubclass(each.category, DataWarning)]
    return [
        (start, tile, said if start == starts[0] else []) for start, tile in zip(starts, tiles, strict=True)
    ]


@lru_cache(maxsize=1)
def _job(assignment: Assignment) -> Job:
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the client has read it too
        whole = formats.load(
            assignment.path, assignment.plan["recipe"], assignment.plan["instrument"], to_reduce=True
        )
    assert isinstance(whole, Product)
    return Job(Plan(flat(whole), **assignment.plan), devices.choose(assignment.backend), assignment.precision)
