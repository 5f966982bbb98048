"""What shows on stderr while a command works: a bar for the work, and a count of GPU kernels as they compile."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpufts.backend.devices import kernel_cache
from gpufts.model.errors import counted

_PATIENCE, _POLL = 1.0, 0.25  # seconds: before a bar shows, and between looks at the kernels
_COMPILING = "Compiling GPU kernels, which only a first use needs"


class Display:
    """Any thread may call it. Off a terminal it draws no bars."""

    def __init__(self) -> None:
        self._started, self._lock = time.monotonic(), threading.Lock()
        self._on_terminal = sys.stderr.isatty()  # asked now, as a bar puts its own stream in stderr's place
        self._progress: Any = None
        self._bars: dict[str, Any] = {}
        self.compiled = 0  # kernels

    def advance(self, done: int, total: int | None, label: str = "Reducing") -> None:
        """Say how far that work has come."""
        if not self._on_terminal or time.monotonic() - self._started < _PATIENCE:
            return
        with self._lock:
            if self._progress is None:
                self._progress = _started_progress()
            if label not in self._bars:
                self._bars[label] = self._progress.add_task(label, total=total)
            self._progress.update(self._bars[label], completed=done, total=total)

    def count_kernels(self, before: int) -> None:
        """Show how many kernels CuPy has added to the `before` that it had."""
        if (compiled := kernel_cache.size() - before) > 0:
            if not self.compiled and not self._on_terminal:
                print(f"{_COMPILING}...", file=sys.stderr)
            self.compiled = compiled
            self.advance(compiled, None, _COMPILING)

    def close(self) -> None:
        """Take the bars away."""
        if self._progress is not None:
            self._progress.stop()
        if self.compiled:
            print(
                f"Compiled {counted(self.compiled, 'GPU kernel')}, kept in {kernel_cache.folder()}",
                file=sys.stderr,
            )


@contextmanager
def display(backend: str) -> Iterator[Display]:
    """The display for work on the backend of that name."""
    shown, ended = Display(), threading.Event()
    before = kernel_cache.size() if backend in ("auto", "cupy") else None

    def watch() -> None:
        while before is not None:
            is_last = ended.wait(_POLL)
            shown.count_kernels(before)
            if is_last:
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield shown
    finally:
        ended.set()
        watcher.join()
        shown.close()


def _started_progress() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    progress = Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # or else what a command prints would leave its pipe for stderr
        refresh_per_second=4,
        speed_estimate_period=3600,  # one measurement of a batch may take many minutes
    )
    progress.start()
    return progress
