"""Runs jobs on every core, and leaves no process behind."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from streamer.errors import GazeStreamerError
from streamer.processes import process_count

Result = TypeVar("Result")


class Workers:
    """A context manager. With one process, jobs run in the caller's own."""

    def __init__(
        self, processes: int | None, progress: Callable[[str, float], None] | None
    ) -> None:
        if processes is not None and processes < 1:
            raise GazeStreamerError(f"--jobs is {processes}. Give 1 or more.")
        self._processes = process_count(processes)
        self._progress = progress or (lambda stage, done: None)
        self._pool: ProcessPoolExecutor | None = None
        self._strangers = set(multiprocessing.active_children())

    def __enter__(self) -> "Workers":
        if self._processes > 1:
            # Windows can only spawn, and elsewhere a fork of a threaded caller is unsafe.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._processes, context, _follow_parent)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._pool is None:
            return
        if failure is not None:
            # A job can take minutes, and Ctrl-C should not.
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.terminate()
        self._pool.shutdown()

    def run(self, stage: str, jobs: Sequence[tuple[Callable[[], Result], int]]) -> list[Result]:
        """The results in the order of `jobs`, each of which comes with its relative cost."""
        if not jobs:
            return []
        total, done = sum(cost for _, cost in jobs), 0
        results: dict[int, Result] = {}
        # The longest go first, so that the cores finish together.
        order = sorted(range(len(jobs)), key=lambda index: -jobs[index][1])
        self._progress(stage, 0.0)
        try:
            if self._pool is None:
                finished = ((index, jobs[index][0]()) for index in order)
            else:
                futures = {self._pool.submit(jobs[index][0]): index for index in order}
                finished = ((futures[future], future.result()) for future in as_completed(futures))
            for index, result in finished:
                results[index] = result
                done += jobs[index][1]
                self._progress(stage, done / total)
        except BrokenProcessPool:
            raise GazeStreamerError(
                "A worker process died. If memory ran out, try --jobs 1. In a script, call "
                "evaluate under `if __name__ == '__main__':`."
            ) from None
        return [results[index] for index in range(len(jobs))]


def _follow_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
