"""Recalibration in a process of its own, where it cannot take the GIL from the loop.

The worker reads jobs from its stdin, so it ends with the service, after a kill too.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from calibrate import CalibrationError

T = TypeVar("T")


class ProcessCalibrator:
    """With `wait`, the pipeline blocks for a late result, so a fast replay labels as live does."""

    def __init__(self, *, wait: bool) -> None:
        self.wait = wait
        self._courier = ThreadPoolExecutor(1, "calibrator")
        self._worker = _start_worker()

    def submit(self, job: Callable[[], T]) -> Future[T]:
        return self._courier.submit(self._run, job)

    def close(self) -> None:
        self._courier.shutdown(wait=False, cancel_futures=True)
        self._worker.kill()
        self._courier.shutdown()
        _stop(self._worker)

    def _run(self, job: Callable[[], T]) -> T:
        if self._worker.poll() is not None:
            _stop(self._worker)
            self._worker = _start_worker()
        jobs, results = self._worker.stdin, self._worker.stdout
        assert jobs and results
        try:
            pickle.dump(job, jobs)
            jobs.flush()
            outcome: T | Exception = pickle.load(results)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise CalibrationError("The calibrating process died. Ask again.") from None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def _start_worker() -> subprocess.Popen[bytes]:
    # Its own group, so that Ctrl-C reaches only the service.
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {
            "creationflags": subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        }
    return subprocess.Popen(
        [sys.executable, "-m", __name__],
        # `-m` looks here first, so no calibrate.py of the user's can shadow ours.
        cwd=Path(__file__).resolve().parents[2],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        **apart,
    )


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def _work() -> None:
    if sys.platform != "win32":
        os.nice(5)
    with suppress(EOFError, BrokenPipeError):
        while True:
            job = pickle.load(sys.stdin.buffer)
            try:
                outcome = job()
            except Exception as error:
                outcome = error
            pickle.dump(outcome, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _work()
