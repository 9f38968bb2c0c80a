"""The product's own pipeline, as a detector that `calibrate.study` can analyse."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calibrate.profile import Profile
from calibrate.study.detector import Detection, PaperDetector
from calibrate.study.labels import Labels
from calibrate.window import Floats
from streamer.detect.choices import Recipe
from streamer.detect.offline import first_profile, label_arrays
from streamer.inputs import Gaze, Item, Setup
from streamer.messages import FixationEnd, SaccadeEnd, SaccadeStart
from streamer.settings import Settings

_CHUNK_SAMPLES = 4096


@dataclass(frozen=True)
class PipelineDetector:
    """Calibrates and labels one eye as `classify` does.

    With `whole`, it calibrates on all of the gaze, not on its first window. Without `timed`, the
    paper preset takes its array form: the same labels far sooner, but no announcements.
    """

    settings: Settings
    setup: Setup
    whole: bool = False
    timed: bool = True

    @property
    def recipe(self) -> Recipe:
        return Recipe.of(self.settings, None, self.setup)

    def calibrate(self, time_ms: Floats, x_px: Floats, y_px: Floats) -> Profile:
        if self.whole:
            return self.recipe.calibrate(time_ms, x_px, y_px).profile
        return first_profile(self._items(time_ms, x_px, y_px), replace(self.settings, eye=None))

    def detect(self, time_ms: Floats, x_px: Floats, y_px: Floats, profile: Profile) -> Detection:
        recipe = self.recipe
        if recipe.preset == "paper" and not self.timed:
            on_arrays = PaperDetector(
                method=recipe.method, rate_hz=recipe.rate_hz, px_per_deg=recipe.px_per_deg
            )
            return on_arrays.detect(time_ms, x_px, y_px, profile)
        _, labels, events = label_arrays(time_ms, x_px, y_px, self.setup, self.settings, profile)
        return Detection(
            Labels.of(labels),
            np.array([event.duration_ms for event in events if isinstance(event, FixationEnd)]),
            np.array([event.decided_ms for event in events if isinstance(event, SaccadeStart)]),
            np.array([event.decided_ms for event in events if isinstance(event, SaccadeEnd)]),
        )

    def _items(self, *columns: Floats) -> Iterator[Item]:
        yield replace(self.setup, eyes=("left",))
        for first in range(0, len(columns[0]), _CHUNK_SAMPLES):
            yield from map(Gaze, *(c[first : first + _CHUNK_SAMPLES].tolist() for c in columns))
