"""Many files in several processes. Whatever becomes of one file, the rest go on."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from calibrate.errors import CalibrationError
from streamer.batch.engine import classify_file
from streamer.batch.plan import Job
from streamer.batch.summary import Failure, Summary
from streamer.errors import GazeStreamerError
from streamer.processes import process_count, unwind_when_terminated

_GRACE_S = 10.0


def classify_files(
    jobs: Sequence[Job], processes: int | None, progress: Callable[[float], None]
) -> Generator[Summary | Failure, None, None]:
    """Each job's outcome as it ends. `progress` hears the share of all bytes that is done."""
    sizes = [max(job.path.stat().st_size, 1) if job.path.is_file() else 1 for job in jobs]
    done = [0.0] * len(jobs)

    def report(index: int, share: float) -> None:
        done[index] = share * sizes[index]
        progress(sum(done) / sum(sizes))

    count = min(process_count(processes), len(jobs))
    if count == 1:
        for index, job in enumerate(jobs):
            yield _attempt(job, partial(report, index), shield=len(jobs) > 1)
            report(index, 1.0)
    else:
        # The largest go first, so that no process is left alone with one at the end.
        order = sorted(range(len(jobs)), key=sizes.__getitem__, reverse=True)
        yield from _in_processes(jobs, deque(order), count, report)


def _attempt(job: Job, progress: Callable[[float], None], *, shield: bool) -> Summary | Failure:
    """With `shield`, even a fault of ours fails only this file."""
    try:
        return classify_file(job, progress)
    except ConnectionError:  # Whoever read the output or the progress has gone.
        raise
    except (GazeStreamerError, CalibrationError) as error:
        text = str(error)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        text = f"{where}{error.strerror or error}. Check the path, and the space on the disk."
    except Exception as error:
        if not shield:
            raise
        text = f"An internal error, {error!r}. Classify this file alone to see where."
    return Failure(text if job.path.name in text else f"{job.path}: {text}")


def _in_processes(
    jobs: Sequence[Job], todo: deque[int], count: int, report: Callable[[int, float], None]
) -> Iterator[Summary | Failure]:
    """Each worker has its own pipe, so one that dies takes only its own file with it."""
    context = multiprocessing.get_context("spawn")
    workers: list[BaseProcess] = []
    idle: list[Any] = []
    busy: dict[Any, int] = {}
    try:
        while todo or busy:
            while todo and len(busy) < count:
                if not idle:
                    ours, theirs = context.Pipe()
                    workers.append(context.Process(target=_work, args=(theirs,), daemon=True))
                    workers[-1].start()
                    theirs.close()
                    idle.append(ours)
                pipe = idle.pop()
                busy[pipe] = todo.popleft()
                with suppress(OSError):  # A dead worker shows when its pipe is read.
                    pipe.send(jobs[busy[pipe]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                try:
                    news = pipe.recv()
                except (EOFError, OSError):
                    pipe.close()
                    news = Failure(f"{jobs[busy[pipe]].path}: its process died. Try it alone.")
                if isinstance(news, float):
                    report(busy[pipe], news)
                    continue
                report(busy.pop(pipe), 1.0)
                idle += [] if pipe.closed else [pipe]
                yield news
    finally:
        # A worker stops, and removes its drafts, when it finds its pipe closed.
        for pipe in (*idle, *busy):
            pipe.close()
        for worker in workers:
            worker.join(_GRACE_S)


def _work(pipe: Any) -> None:
    unwind_when_terminated()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(pipe.recv(), pipe.send, shield=True))
