"""Streams the samples, messages and events of an ASC file."""

import re
from collections.abc import Iterator
from itertools import chain
from math import inf, isfinite, nan
from typing import Literal

from streamer.errors import GazeStreamerError
from streamer.formats.asc.survey import BOUNDARY, SAMPLE, Block, number, survey
from streamer.formats.options import ReadOptions
from streamer.formats.text import TextFile
from streamer.formats.values import MAX_GAZE_PX, Frame
from streamer.inputs import Break, Gaze, Item
from streamer.messages import Eye, Marker, Notice, TrackerEvent

MAX_MARKER_CHARS = 10_000
# A line that follows a message and opens with a number further off than this is more message.
_NEAR_MS = 10_000.0
_KINDS: dict[str, Literal["fixation", "saccade", "blink"]] = {
    "FIX": "fixation",
    "SACC": "saccade",
    "BLINK": "blink",
}
_EYES: dict[str, Eye] = {"L": "left", "R": "right"}
_EVENT = re.compile(r"([SE])(FIX|SACC|BLINK)\s+([LR])\s+([\d.,]+)(?:\s+([\d.,]+))?")
_MESSAGE = re.compile(r"MSG\s+(\d{1,12}(?:[.,]\d+)?)(?:\s+|$)(.*)")
_OTHER_KEYWORD = re.compile(
    r"(?:INPUT|BUTTON|V?PRESCALER)\s+\d|PUPIL\s+(?:AREA|DIAMETER)|\*\*"
    r"|(?:SAMPLES|EVENTS)\s+(?:GAZE|HREF|PUPIL|RAW)|[SE](?:FIX|SACC|BLINK)\b|FIXUPDATE|MSG\s*$"
)
_LOST = (nan, nan, nan)
_END_OF_FILE = "\0"


class AscRecording:
    run = None

    def __init__(self, text: TextFile, options: ReadOptions) -> None:
        self._text = text
        self._lost_value = options.lost_value
        self._sections = survey(text, options)
        self._last_line_is_open = text.ends_mid_line
        text.progress = 0.0
        if not any(self._sections):
            raise GazeStreamerError(
                f"{text.path.name} has no samples, only events or messages. Export it again "
                "with samples: edf2asc FILE.edf, without -e or -ns."
            )

    @property
    def progress(self) -> float:
        return self._text.progress

    def items(self) -> Iterator[Item]:
        sections = iter(self._sections)
        blocks = [block for block in self._sections if block]
        setup = blocks[0].setup
        yield setup
        block = next(sections)
        rows = _Rows(block, self._lost_value) if block else None
        message: Marker | None = None
        lines = chain(self._text.lines(), [_END_OF_FILE])
        line = next(lines)
        # One line of lookahead shows which is the last, and so may have been cut short.
        for following in lines:
            if "0" <= line < ":" and rows and (message is None or rows.resumes(line, message)):
                if message is not None:
                    yield _finished(message)
                    message = None
                if following is _END_OF_FILE and self._last_line_is_open and rows.is_cut(line):
                    yield _cut_notice(rows.time_ms)
                elif gaze := rows.parse(line):
                    yield gaze
            elif not _is_keyword_line(line):
                if message is not None and len(message.text) < MAX_MARKER_CHARS:
                    message.text += "\n" + line
            else:
                if message is not None:
                    yield _finished(message)
                message = _message(line)
                if BOUNDARY.match(line):
                    if block and block is not blocks[-1]:
                        yield Break("pause")
                    block = next(sections, None)
                    rows = _Rows(block, self._lost_value) if block else None
                    if block and block.setup != setup:
                        yield (setup := block.setup)
                elif event := _tracker_event(line):
                    yield event
            line = following
        if message is not None:
            yield _finished(message)


class _Rows:
    """Parses one block's sample lines. Time and gaze go by position; later columns are ignored."""

    def __init__(self, block: Block, lost_value: float | None) -> None:
        self._binocular = len(block.setup.eyes) == 2
        self._right_only = block.setup.eyes == ("right",)
        self._width = 7 if self._binocular else 4
        self._frame = None if block.frame == Frame() else block.frame
        self._repeats = block.setup.rate_hz > 1000
        self._lost_value = lost_value
        self._has_pupil = False
        self._written_ms = block.start_ms if block.opens_on_half else -inf
        self.time_ms = block.start_ms

    def resumes(self, line: str, message: Marker) -> bool:
        """Whether a line after a message is a sample, and not the message's next line."""
        stamp = number(line.split(None, 1)[0])
        if 0 <= stamp - self.time_ms <= 10:
            return True
        near = stamp >= self.time_ms and abs(stamp - message.time_ms) < _NEAR_MS
        return near and SAMPLE.match(line) is not None

    def is_cut(self, line: str) -> bool:
        """A position is whole only if something follows it."""
        return len(line.split()) < self._width

    def parse(self, line: str) -> Gaze | None:
        words = line.split(None, 7)
        try:
            time_ms = float(words[0])
            first = self._eye(float(words[1]), float(words[2]), float(words[3]))
            if self._binocular:
                second = self._eye(float(words[4]), float(words[5]), float(words[6]))
        except (ValueError, IndexError):
            time_ms, *values = map(number, (words + ["."] * 6)[:7])
            first, second = self._eye(*values[:3]), self._eye(*values[3:])
        if not 0 <= time_ms - self.time_ms <= 10 and not SAMPLE.match(line):
            return None
        if self._repeats and time_ms == self._written_ms:
            time_ms += 0.5
        else:
            self._written_ms = time_ms
        self.time_ms = time_ms
        if not self._binocular:
            first, second = (_LOST, first) if self._right_only else (first, _LOST)
        return _new_tuple(Gaze, (time_ms, *first, *second))

    def _eye(self, x: float, y: float, pupil: float) -> tuple[float, float, float]:
        if not (-MAX_GAZE_PX < x < MAX_GAZE_PX and -MAX_GAZE_PX < y < MAX_GAZE_PX):
            return _LOST
        if 0 < pupil < inf:
            self._has_pupil = True
        # `edf2asc -miss N` writes N twice with no pupil. Old files have no pupil on any row.
        elif x == y and (self._has_pupil or x <= 0 or x >= 9999 or x == self._lost_value):
            return _LOST
        else:
            pupil = nan
        if self._frame:
            x, y = self._frame.to_px(x, y)
        return x, y, pupil


# Half the cost of calling Gaze, whose constructor is written in Python.
_new_tuple = tuple.__new__


def _is_keyword_line(line: str) -> bool:
    return any(kind.match(line) for kind in (_MESSAGE, _EVENT, BOUNDARY, _OTHER_KEYWORD))


def _message(line: str) -> Marker | None:
    match = _MESSAGE.match(line)
    return Marker(time_ms=number(match[1]), text=match[2]) if match else None


def _finished(message: Marker) -> Marker:
    message.text = message.text[:MAX_MARKER_CHARS].rstrip()
    return message


def _tracker_event(line: str) -> TrackerEvent | None:
    match = _EVENT.match(line)
    if not match:
        return None
    kind, eye = _KINDS[match[2]], _EYES[match[3]]
    onset_ms, end_ms = number(match[4]), number(match[5] or "")
    if match[1] == "S" and isfinite(onset_ms):
        return TrackerEvent(time_ms=onset_ms, kind=kind, edge="start", eye=eye)
    if onset_ms <= end_ms < inf:
        return TrackerEvent(time_ms=end_ms, kind=kind, edge="end", eye=eye, onset_ms=onset_ms)
    return None


def _cut_notice(time_ms: float) -> Notice:
    text = "The file stops in the middle of a sample, which is left out."
    return Notice(time_ms=time_ms, code="file_cut", text=text)
