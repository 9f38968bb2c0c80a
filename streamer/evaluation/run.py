"""From files to the tables of an evaluation."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from calibrate.study.durations import BIN_EDGES_MS
from streamer.errors import GazeStreamerError
from streamer.evaluation import jobs
from streamer.evaluation.findings import Findings, plain
from streamer.evaluation.plan import Plan
from streamer.evaluation.workers import Workers
from streamer.formats import ReadOptions

FORMAT = 1
# Rough times for a sample, which order the jobs and weigh the progress.
_COSTS = {"ivt/paper": 1, "iavt/paper": 1, "idt/paper": 5}
_PIPELINE_COST = 30


def evaluate(
    files: Iterable[str | PathLike[str]],
    plan: Plan | None = None,
    options: ReadOptions | None = None,
    *,
    processes: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[str, Any]:
    """The content of `evaluate --json`. Raises only if no file can be read at all.

    Uses every core unless `processes` says otherwise, so a script must call it under
    `if __name__ == "__main__":`. `progress` hears the stage's name, and its share done.
    """
    plan, findings = plan or Plan(), Findings()
    with (
        TemporaryDirectory(prefix="gaze-streamer-", ignore_cleanup_errors=True) as scratch,
        Workers(processes, progress) as workers,
    ):
        entries = _entries(files, plan, Path(scratch))
        reading = [(partial(jobs.read, entry, plan, options), 1) for entry in entries]
        for found in workers.run("Reading", reading):
            findings.extend(found)
        samples = {row["file"]: row["samples"] for row in findings.rows["recordings"]}
        if not samples:
            first = findings.rows["skipped"][0]
            many = f"None of the {len(entries)} files can be used. " if len(entries) > 1 else ""
            raise GazeStreamerError(f"{many}{first['file']}: {first['reason']}")

        def cost(entry: jobs.Entry, detector: str) -> int:
            return int(samples[entry.name]) * _COSTS.get(detector, _PIPELINE_COST)

        labelling = [
            (partial(jobs.analyse, entry, detector, plan), cost(entry, detector))
            for entry in entries
            if entry.name in samples
            for detector in plan.detectors()
        ]
        baselines = []
        for found, baseline in workers.run("Labelling", labelling):
            findings.extend(found)
            baselines += [baseline] if baseline else []
        sweeping = [
            (
                partial(jobs.sweep, base, level, plan),
                cost(base.entry, base.detector) if level else 1,
            )
            for base in baselines
            for level in plan.noise_px
        ]
        for found in workers.run("Adding noise", sweeping):
            findings.extend(found)
    return {
        "format": FORMAT,
        "version": version("gaze-streamer"),
        "plan": plain(asdict(plan)),
        "duration_bin_edges_ms": BIN_EDGES_MS.round(3).tolist(),
        **findings.tables(plan),
    }


def _entries(files: Iterable[str | PathLike[str]], plan: Plan, scratch: Path) -> list[jobs.Entry]:
    """A file that is named twice counts once. It goes by its bare name unless another shares it."""
    given = [files] if isinstance(files, str | PathLike) else files
    paths = list({Path(file).resolve(): Path(file) for file in given}.values())
    if not paths:
        raise GazeStreamerError("There is nothing to evaluate. Give one or more recordings.")
    namesakes = Counter(path.name for path in paths)
    entries = []
    for number, path in enumerate(paths):
        name = path.name if namesakes[path.name] == 1 else path.as_posix()
        participant = plan.participant_of(path) or name
        entries.append(jobs.Entry(path, name, participant, scratch / str(number)))
    return entries
