"""What an analysis needs of a detector, and the paper's three on whole arrays."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from calibrate.fit import fit_profile
from calibrate.paper import PaperLabeller
from calibrate.profile import Method, Profile
from calibrate.study.labels import FIXATION, LOST, SACCADE, Labels, LabelsLike
from calibrate.window import Floats, Window, runs


@dataclass(frozen=True, eq=False)
class Detection:
    """A label for each sample, and how long each fixation lasted.

    An online detector also says when it announced the start and the end of each saccade.
    """

    labels: LabelsLike
    fixation_durations_ms: Floats
    starts_ms: Floats | None = None
    ends_ms: Floats | None = None


class Detector(Protocol):
    """Both calls take one eye's gaze, with NaN for a lost sample."""

    def calibrate(self, time_ms: Floats, x_px: Floats, y_px: Floats) -> Profile:
        """Raises `CalibrationError` if the gaze cannot be calibrated on."""

    def detect(self, time_ms: Floats, x_px: Floats, y_px: Floats, profile: Profile) -> Detection:
        """Label every sample with this profile."""


@dataclass(frozen=True, kw_only=True)
class PaperDetector:
    """The paper's method as the paper ran it: offline, and calibrated on all that it is given."""

    method: Method = "ivt"
    rate_hz: float
    px_per_deg: tuple[float, float]

    def calibrate(self, time_ms: Floats, x_px: Floats, y_px: Floats) -> Profile:
        return fit_profile(
            time_ms,
            x_px,
            y_px,
            method=self.method,
            preset="paper",
            px_per_deg=self.px_per_deg,
            rate_hz=self.rate_hz,
        )

    def detect(self, time_ms: Floats, x_px: Floats, y_px: Floats, profile: Profile) -> Detection:
        window = Window.of(time_ms, x_px, y_px, rate_hz=self.rate_hz)
        labeller = PaperLabeller(window, self.method)
        if labeller.dispersion:
            # Two of these can touch, so the labels alone would not tell them apart.
            first, after = labeller.dispersion.fixations(profile.threshold)
        else:
            first, after = runs(window.tracked & ~labeller.is_saccade(profile.threshold))
        change = np.zeros(len(window.time_ms) + 1, np.int8)
        change[first] += 1
        change[after] -= 1
        codes = np.where(window.tracked, np.uint8(SACCADE), np.uint8(LOST))
        codes[change[:-1].cumsum(dtype=np.int8) > 0] = FIXATION
        durations_ms = window.time_ms[after - 1] - window.time_ms[first] + 1000 / self.rate_hz
        if not labeller.dispersion:
            # The last sample before a hole has no velocity, so alone it makes no fixation.
            durations_ms = durations_ms[np.append(window.tracked, False)[first + 1]]
        return Detection(Labels(codes if window.rows is None else codes[window.rows]), durations_ms)
