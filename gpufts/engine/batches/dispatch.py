"""Where tasks run: in this process, or wherever a Dask scheduler puts them."""

import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpufts.engine.batches import flow
from gpufts.engine.batches.tasks import Result, Task
from gpufts.engine.streaming import free_memory
from gpufts.model.errors import BackendError, warn
from gpufts.model.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

_AHEAD = 2  # bundles handed out for each worker, so that none waits for its next
_TURNS = 8  # the bundles that each worker should still get, so that all end together
_POLL_SECONDS, _PATIENCE_SECONDS = 1, 15
_KILLED = "killed its worker each time it was tried; it may need more memory, so reduce it alone to see"
# A bundle has all of its worker's threads and memory, and the warnings caught meanwhile are its own.
_ONE_AT_A_TIME = threading.Lock()


def on_cluster(
    tasks: Sequence[Task],
    client: "Client",
    threads: int | None,
    memory: int | None,
    starting: Callable[[Task], None],
) -> Iterator[tuple[Task, Result]]:
    """Each task with its result, as it ends.

    Dask gives up on all the tasks that were on a worker which died too often. So those are run again at the
    end, one at a time, where only a task that is to blame can fail.
    """
    from distributed import KilledWorker, wait

    waiting, suspects = deque(tasks), deque[Task]()
    running: dict[Any, list[Task]] = {}
    alone, staffed, budget = False, time.monotonic(), memory or free_memory() // 2
    try:
        while waiting or running or suspects:
            if not (waiting or running):
                alone = True
                waiting.append(suspects.popleft())
            hosts = _workers_by_host(client)
            if hosts:
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _PATIENCE_SECONDS:
                warn("the cluster has no workers; waiting for one to join")
            while waiting and len(running) < _AHEAD * max(1, hosts.total()):
                most = min(flow.MOST_FILES, len(waiting) // (_TURNS * max(1, hosts.total())))
                bundle = flow.next_bundle(waiting, (), budget, most).tasks
                for task in bundle:
                    starting(task)
                arguments = (bundle, threads, memory, hosts, VERSION)
                running[client.submit(_on_worker, *arguments, pure=False)] = bundle
            with client.as_current(), suppress(TimeoutError, CancelledError):
                wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                bundle = running.pop(future)
                try:
                    results = future.result()
                except KilledWorker:
                    if not alone:
                        suspects.extend(bundle)
                        continue
                    results = [Result(_KILLED)]
                except (CancelledError, OSError):
                    raise _lost() from None
                except Exception as error:
                    cause = f"a worker could not run it ({error!r}); install gpufts {VERSION} there"
                    results = [Result(cause)] * len(bundle)
                future.release()
                yield from zip(bundle, results, strict=True)
    finally:
        for future in running:
            future.release()


def _workers_by_host(client: "Client") -> Counter[str]:
    if client.status != "running":
        raise _lost()
    try:
        return Counter(map(_host, client.nthreads()))
    except (OSError, CancelledError):
        raise _lost() from None


def _host(address: str) -> str:
    from distributed.comm.addressing import get_address_host

    return get_address_host(address)


def _lost() -> BackendError:
    return BackendError("the Dask scheduler is gone, or cancelled the work; run the batch again to carry on")


def _on_worker(
    tasks: list[Task], threads: int | None, memory: int | None, hosts: dict[str, int], version: str
) -> list[Result]:
    """Perform some tasks with this worker's share of its machine."""
    from distributed import get_worker

    if version != VERSION:
        return [Result(f"a worker has gpufts {VERSION}; install {version} there")] * len(tasks)
    worker = get_worker()
    neighbours = hosts.get(_host(worker.address), 1)
    cores = min(worker.state.nthreads, max(1, (os.cpu_count() or 1) // neighbours))
    with _ONE_AT_A_TIME:
        share = (memory or free_memory() // 2) // neighbours
        if limit := worker.memory_manager.memory_limit:
            share = min(share, limit // 2)  # Dask pauses a worker that comes near its limit
        results: dict[Path, Result] = {}
        flow.perform(
            tasks,
            min(threads or cores, cores),
            share,
            lambda task: None,
            lambda task, result: results.update({task.source: result}),
        )
        return [results[task.source] for task in tasks]
