"""Keeps the interpreter and the operating system out of the loop's way."""

import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_FULL_COLLECTION_EVERY = 1200

# The threads that a send wakes are often queued on the sender's own core, behind our chores.
# Windows needs no help: it raises the priority of a thread that it wakes.
give_way: Callable[[], None] = getattr(os, "sched_yield", lambda: None)


class Collector:
    """Garbage collection at moments of the loop's choosing, and never over start-up's objects."""

    def __init__(self) -> None:
        self._calls = 0

    def __enter__(self) -> "Collector":
        gc.freeze()
        gc.disable()
        return self

    def __exit__(self, *exception: object) -> None:
        gc.enable()
        gc.unfreeze()

    def collect(self) -> None:
        self._calls += 1
        gc.collect(1 if self._calls % _FULL_COLLECTION_EVERY else 2)


@contextmanager
def fine_timer() -> Iterator[None]:
    """Unless asked for better, Windows wakes a sleeper every 15.6 ms, and Linux 50 µs late."""
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/timerslack_ns").write_bytes(b"1")
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.winmm.timeEndPeriod(1)


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or termination asks the loop to stop; a second one does not wait."""
    names = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    def first_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop()

    # SIGHUP stays ignored under nohup.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = [signal.signal(number, first_signal) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def stop_when_stdin_closes(stop: Callable[[], None]) -> None:
    """A parent's end of a pipe closes however it dies, on every system."""
    # On Windows, a pending read of the standard handle would block the loading of libraries.
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        with suppress(OSError):
            while os.read(pipe, 1024):
                pass
        stop()

    threading.Thread(target=watch, name="stdin", daemon=True).start()
