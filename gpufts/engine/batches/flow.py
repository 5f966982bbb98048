"""Tasks through their stages in one process: small files in bundles, and the files beside the computing."""

import warnings
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gpufts.backend.devices import may_have_gpu
from gpufts.engine.batches import work
from gpufts.engine.batches.tasks import Result, Task, stamp
from gpufts.engine.streaming import free_memory
from gpufts.engine.tiles.runner import Runner

MOST_FILES = 32  # in a bundle
_MOST_BYTES = 2**25
_SHARE = 16  # of the memory, for the files of a bundle: three are under way, and each grows as it is reduced
_WRITERS = 4  # they mostly wait for the disk, which settles several files at once


class Bundle(NamedTuple):
    """Tasks with the same settings, which are read before any of them is reduced."""

    tasks: list[Task]
    alone: bool  # nothing else may be under way: it needs all the memory, or it may have killed a process


def next_bundle(
    waiting: deque[Task], suspects: Collection[Path], memory: int, most: int = MOST_FILES
) -> Bundle:
    """Take the first task, and as many small ones as may go with it."""

    def size(task: Task) -> int:
        return sum(sum(stamp(path)[:1]) for path in (task.source, *task.timelines))

    first = waiting.popleft()
    tasks, room = [first], min(_MOST_BYTES, memory // _SHARE) - size(first)
    if first.source in suspects or size(first) > memory // _SHARE:
        return Bundle(tasks, alone=True)
    while waiting and len(tasks) < most and (room := room - size(waiting[0])) >= 0:
        if waiting[0].source in suspects or waiting[0].settings != first.settings:
            break
        tasks.append(waiting.popleft())
    return Bundle(tasks, alone=False)


def perform(
    tasks: Sequence[Task],
    threads: int | None,
    memory: int | None,
    start: Callable[[Task], object],
    finish: Callable[[Task, Result], object],
    suspects: Collection[Path] = (),
    client: Any = None,
) -> None:
    """Do the tasks. This thread tells of each as it starts, and once its output is whole or it has failed."""
    if not tasks:
        return
    settings, budget = tasks[0].settings, memory or free_memory() // 2
    runner = replace(Runner.checked(settings.backend, settings.precision, threads, memory), client=client)
    has_device = may_have_gpu() if settings.backend == "auto" else settings.backend != "numpy"
    # A report catches the warnings of all threads.
    overlaps = (runner.threads > 1 or has_device) and len(tasks) > 1 and not settings.report
    waiting, writing = deque(tasks), deque[tuple[Task, Future[Result]]]()

    def begun() -> Bundle:
        bundle = next_bundle(waiting, suspects, budget)
        if not bundle.alone:
            for task in bundle.tasks:
                start(task)
        return bundle

    def settle() -> None:
        while writing:
            result = writing[0][1].result()
            finish(writing.popleft()[0], result)

    # Readers and writers change the warnings' filters for a moment, and two threads may restore them out of turn.
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(_WRITERS) as writers:
        try:
            ahead: Bundle | None = None
            reading: Future[list[work.Work]] | None = None
            while waiting or ahead:
                bundle = ahead or begun()
                if bundle.alone:
                    settle()
                    start(bundle.tasks[0])
                works = reading.result() if reading else work.read(bundle.tasks)
                beside = overlaps and not bundle.alone
                ahead = begun() if beside and waiting else None
                reading = reader.submit(work.read, ahead.tasks) if ahead and not ahead.alone else None
                for ready in work.reduced(works, runner, budget):
                    settle()
                    for each in ready:
                        if beside:
                            writing.append((each.task, writers.submit(each.write)))
                        else:
                            finish(each.task, each.write())
            settle()
        finally:  # after Ctrl-C, what is being written still counts
            writers.shutdown(cancel_futures=True)
            for task, written in writing:
                if not written.cancelled() and not written.exception():
                    finish(task, written.result())
