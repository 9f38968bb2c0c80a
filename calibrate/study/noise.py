"""The noise sweep: what added noise does to a threshold that is kept, and to one found anew."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from calibrate.errors import CalibrationError
from calibrate.profile import Profile
from calibrate.study.agreement import Agreement, Reference
from calibrate.study.detector import Detection, Detector
from calibrate.study.durations import Durations
from calibrate.study.labels import FIXATION, LOST, SACCADE, Labels, require_same_length
from calibrate.window import Floats, is_lost

NOISE_LEVELS_PX = (0.0, 1.0, 2.0, 5.0, 10.0, 30.0, 40.0, 50.0)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One labelling of noisy gaze.

    Of the `samples` that had an eye label without noise, `unchanged` kept their class and
    `fixation` are now no saccade. If calibration was refused, `profile` is None, `refusal` says
    why, and it is scored as finding no saccade: leaving it out would flatter the detector.
    """

    profile: Profile | None
    refusal: str | None
    samples: int
    unchanged: int
    fixation: int
    durations: Durations
    agreement: Agreement | None


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """`fixed` keeps the profile made without noise; `recalibrated` makes one on the noisy gaze."""

    noise_px: float
    fixed: Outcome
    recalibrated: Outcome


def noise_sweep(
    time_ms: ArrayLike,
    x_px: ArrayLike,
    y_px: ArrayLike,
    detector: Detector,
    reference: Reference | None = None,
    *,
    noise_px: Iterable[float] = NOISE_LEVELS_PX,
    seed: int = 0,
) -> list[NoiseLevel]:
    """Run `detector` at each level of Gaussian noise, which is a standard deviation an axis."""
    t, x, y = (np.asarray(values, dtype=float) for values in (time_ms, x_px, y_px))
    profile = detector.calibrate(t, x, y)
    sweep = Sweep(t, x, y, detector, profile, detector.detect(t, x, y, profile), reference, seed)
    return [sweep.level(level_px) for level_px in noise_px]


def add_noise(x_px: Floats, y_px: Floats, noise_px: float, seed: int = 0) -> tuple[Floats, Floats]:
    """The same gaze and seed always get the same noise, scaled to the level. Lost stays lost."""
    if not (isfinite(noise_px) and noise_px >= 0 and seed >= 0):
        raise CalibrationError(
            f"Noise is {noise_px:g} px with seed {seed}. Both must be 0 or more."
        )
    require_same_length(x_px=x_px, y_px=y_px)
    lost = is_lost(x_px, y_px)
    # Seeding on the gaze gives each recording its own noise, whatever its name or its place.
    fingerprint = crc32(np.where(lost, 0, x_px).astype("<f8").tobytes())
    noise = np.random.default_rng([seed, fingerprint]).normal(0, noise_px, (2, len(x_px)))
    noise[:, lost] = np.nan
    noise[0] += x_px
    noise[1] += y_px
    return noise[0], noise[1]


@dataclass(frozen=True, eq=False)
class Sweep:
    """Gaze with its noise-free result. Levels are independent, so they can run in parallel."""

    time_ms: Floats
    x_px: Floats
    y_px: Floats
    detector: Detector
    profile: Profile
    clean: Detection
    reference: Reference | None
    seed: int

    def level(self, noise_px: float) -> NoiseLevel:
        if noise_px == 0:
            clean = self._outcome(self.clean, self.profile)
            return NoiseLevel(noise_px, clean, clean)
        gaze = self.time_ms, *add_noise(self.x_px, self.y_px, noise_px, self.seed)
        fixed = self._outcome(self.detector.detect(*gaze, self.profile), self.profile)
        try:
            profile = self.detector.calibrate(*gaze)
        except CalibrationError as error:
            return NoiseLevel(noise_px, fixed, self._outcome(self._nothing(), None, str(error)))
        recalibrated = self._outcome(self.detector.detect(*gaze, profile), profile)
        return NoiseLevel(noise_px, fixed, recalibrated)

    def _nothing(self) -> Detection:
        codes = np.where(is_lost(self.x_px, self.y_px), np.uint8(LOST), np.uint8(FIXATION))
        silence = None if self.clean.starts_ms is None else np.empty(0)
        return Detection(Labels(codes), np.empty(0), silence, silence)

    def _outcome(
        self, found: Detection, profile: Profile | None, refusal: str | None = None
    ) -> Outcome:
        before, now = Labels.of(self.clean.labels), Labels.of(found.labels)
        counted = before.seen()
        still_seen, saccade = counted & now.seen(), now.among(SACCADE)
        agreement = None
        if self.reference is not None:
            agreement = self.reference.score(now, found.starts_ms, found.ends_ms)
        return Outcome(
            profile=profile,
            refusal=refusal,
            samples=int(counted.sum()),
            unchanged=int(np.sum(still_seen & (saccade == before.among(SACCADE)))),
            fixation=int(np.sum(still_seen & ~saccade)),
            durations=Durations.of(found.fixation_durations_ms),
            agreement=agreement,
        )
