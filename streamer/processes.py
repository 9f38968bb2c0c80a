"""What the commands that spread files over processes have in common."""

import os
import signal
import sys

# Windows can wait on no more at once.
_MAX_PROCESSES = 60


def process_count(wanted: int | None) -> int:
    """By default one for each core that may be used: on a cluster, fewer than the machine has."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(wanted or cores, _MAX_PROCESSES)


def unwind_when_terminated() -> None:
    """A job scheduler's SIGTERM then removes drafts and temporary files, as Ctrl-C does."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
