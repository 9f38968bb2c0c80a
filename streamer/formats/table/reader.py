"""A table as a recording: each block's eyes and scale, its items and its reference labels."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

from streamer.errors import GazeStreamerError
from streamer.formats.options import ReadOptions
from streamer.formats.table.columns import EyeColumns
from streamer.formats.table.header import PAPER, Header
from streamer.formats.table.layout import not_pixels, work_out_layout
from streamer.formats.table.samples import SampleStream
from streamer.formats.text import TextFile
from streamer.formats.values import X_FIELD, is_sound_scale
from streamer.inputs import Break, Gaze, Item, Setup
from streamer.messages import Eye

# Degrees and shares of the screen stay below this. Pixels soon pass it, even from the centre.
_SMALL_PX = 60.0
_PROOF_SAMPLES = 200
_LABELS = {
    word: label
    for label, words in {
        "fixation": "1 f fix fixa fixation",
        "saccade": "2 s sac sacc saccade",
        "pso": "pso glissade",
        "blink": "b blink",
        "pursuit": "sp purs pursuit smoothpursuit",
    }.items()
    for word in words.split()
}


@dataclass(slots=True)
class _Seen:
    """What one block's samples have shown."""

    eyes: set[Eye] = field(default_factory=set)
    scale_sums: list[float] = field(default_factory=lambda: [0.0, 0.0])
    scale_count: int = 0


class TableRecording:
    run = None

    def __init__(
        self, text: TextFile, header: Header, lines: list[str], options: ReadOptions
    ) -> None:
        self._text = text
        self._layout = layout = work_out_layout(text, header, lines, options)
        scale = options.px_per_unit if layout.gaze_unit == "deg" else None
        declared = Setup(
            layout.rate_hz,
            tuple(layout.columns.eyes),
            *(options.screen_px or (None, None)),
            *(scale or (None, None)),
        )
        in_pixels = layout.gaze_unit == "px" or options.px_per_unit is not None
        self._setups = _setups(declared, self._survey(in_pixels))
        text.progress = 0.0

    @property
    def progress(self) -> float:
        return self._text.progress

    @property
    def labelled_by_tracker(self) -> bool:
        """True of a Data Viewer report, and of the paper's text."""
        eyes = self._layout.columns.eyes.values()
        return self._layout.header == PAPER or any(at.label is None for at in eyes)

    def items(self) -> Iterator[Item]:
        setups = iter(self._setups)
        yield (setup := next(setups))
        for item in SampleStream(self._text, self._layout):
            yield item
            if type(item) is Break and (following := next(setups, setup)) != setup:
                yield (setup := following)

    def labels(self) -> dict[Eye, list[str]]:
        """The reference label of every sample, for each eye that has them."""
        eyes = {
            eye: at
            for eye, at in self._layout.columns.eyes.items()
            if at.label is not None or at.in_saccade is not None
        }
        labels: dict[Eye, list[str]] = {eye: [] for eye in eyes}
        stream = SampleStream(self._text, self._layout)
        for item in stream if eyes else ():
            if isinstance(item, Gaze):
                for eye, at in eyes.items():
                    x_px = item[X_FIELD[eye]]
                    labels[eye].append(_label(stream.cells, at, lost=x_px != x_px))
        return labels

    def _survey(self, in_pixels: bool) -> list[_Seen]:
        """Reads only as far as it must: a report has columns for an eye that was not tracked."""
        columns = self._layout.columns
        has_blocks = columns.trial is not None or columns.session is not None
        reads_all = columns.scale is not None or (has_blocks and len(columns.eyes) == 2)
        blocks = [_Seen()]
        samples = valid = large = 0
        stream = SampleStream(self._text, self._layout)
        for item in stream:
            if isinstance(item, Break):
                blocks.append(_Seen())
            if not isinstance(item, Gaze):
                continue
            seen = blocks[-1]
            samples += 1
            for eye in columns.eyes:
                x_px, y_px = item[X_FIELD[eye] : X_FIELD[eye] + 2]
                if x_px == x_px:
                    seen.eyes.add(eye)
                    valid += 1
                    large += max(abs(x_px), abs(y_px)) > _SMALL_PX
            if columns.scale:
                scale = [stream.number(stream.cells, at, matters=False) for at in columns.scale]
                if all(map(is_sound_scale, scale)):
                    seen.scale_sums = [a + b for a, b in zip(seen.scale_sums, scale, strict=True)]
                    seen.scale_count += 1
            in_pixels = in_pixels or large >= _PROOF_SAMPLES
            if in_pixels and not reads_all and len(seen.eyes) == len(columns.eyes):
                break
        if not samples:
            raise GazeStreamerError(f"{self._text.name} has no samples. Export it again.")
        if not in_pixels and large < valid / 100:
            raise not_pixels(self._text.name, "the gaze values are too small to be pixels")
        return blocks


def _setups(declared: Setup, blocks: list[_Seen]) -> list[Setup]:
    """A block that shows no gaze or no scale keeps what came before it."""
    setups: list[Setup] = []
    eyes = next((seen.eyes for seen in blocks if seen.eyes), set(declared.eyes))
    setup = declared
    for seen in blocks:
        eyes = seen.eyes or eyes
        setup = replace(setup, eyes=tuple(eye for eye in declared.eyes if eye in eyes))
        if seen.scale_count:
            x, y = (round(total / seen.scale_count, 2) for total in seen.scale_sums)
            setup = replace(setup, px_per_deg_x=x, px_per_deg_y=y)
        setups.append(setup)
    return setups


def _label(cells: list[str], at: EyeColumns, *, lost: bool) -> str:
    if at.label is not None:
        return _named_label(cells[at.label], lost)
    if at.in_blink is not None and _is_set(cells[at.in_blink]):
        return "blink"
    if at.in_saccade is not None and _is_set(cells[at.in_saccade]):
        return "saccade"
    return "undefined" if lost else "fixation"


def _is_set(cell: str) -> bool:
    return cell.strip().lower() in ("1", "1.0", "true")


@lru_cache(maxsize=256)
def _named_label(cell: str, lost: bool) -> str:
    """Numbers are the paper's codes, in which 0 is a blink or no label."""
    text = unicodedata.normalize("NFKC", cell[:40]).strip().lower()
    word = re.sub(r"[.,]0*$|[\s_]", "", text)
    return _LABELS.get(word, "blink" if word == "0" and lost else "undefined")
