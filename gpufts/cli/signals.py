"""Stopping on request, by way of the same tidying as after Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar

T = TypeVar("T")

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def as_interrupts() -> Iterator[list[int]]:
    """Have the first SIGTERM or SIGHUP raise `KeyboardInterrupt`. It gives the list of those that came."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second would break into the tidying
            raise KeyboardInterrupt

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield received


@contextmanager
def started_whole(cluster: AbstractContextManager[T], workers: int | None) -> Iterator[T]:
    """Enter a cluster. If it starts local workers, a request to stop waits until they can be stopped."""
    with ExitStack() as stack:
        with ExitStack() as starting:
            if workers and threading.current_thread() is threading.main_thread():
                starting.enter_context(_postponed())
            client = stack.enter_context(cluster)
        yield client


@contextmanager
def _postponed() -> Iterator[None]:
    received: list[int] = []

    def deliver() -> None:  # also if the start failed, as the same signal may have ended the workers
        if received:
            signal.raise_signal(received[0])

    with ExitStack() as stack:
        stack.callback(deliver)
        for number in (signal.SIGINT, *_ENDINGS):
            if callable(handler := signal.getsignal(number)):
                signal.signal(number, lambda number, _: received.append(number))
                stack.callback(signal.signal, number, handler)
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            # Workers inherit the mask, so Ctrl-C cannot break into their imports. Starting the tracker clears it.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
