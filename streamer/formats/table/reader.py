"""Streams the samples of a table."""

import csv
from collections.abc import Iterator
from itertools import islice

from streamer.errors import GazeStreamerError
from streamer.formats.options import ReadOptions
from streamer.formats.text import TextFile
from streamer.formats.values import rate_from_step, typical_step
from streamer.inputs import Gaze, Item, Setup
from streamer.messages import Eye


class TableRecording:
    run = None

    def __init__(self, text: TextFile, options: ReadOptions) -> None:
        self._text = text
        self._names = next(csv.reader(text.head()), [])
        if self._names[:3] != ["time_ms", "x_px", "y_px"]:
            raise GazeStreamerError(f"{text.path.name} needs the columns time_ms, x_px and y_px.")
        step_ms = typical_step([float(row[0]) for row in islice(self._rows(), 2000)])
        self._setup = Setup(rate_from_step(step_ms or 1.0))

    @property
    def progress(self) -> float:
        return self._text.progress

    def items(self) -> Iterator[Item]:
        yield self._setup
        for row in self._rows():
            yield Gaze(float(row[0]), float(row[1] or "nan"), float(row[2] or "nan"))

    def labels(self) -> dict[Eye, list[str]]:
        if "label" not in self._names:
            return {}
        at = self._names.index("label")
        return {"left": [row[at] for row in self._rows()]}

    def _rows(self) -> Iterator[list[str]]:
        return islice(filter(None, csv.reader(self._text.lines())), 1, None)
