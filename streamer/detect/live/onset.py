"""The early word that a saccade has begun, before any smoothed feature could say so."""

from math import exp, sqrt
from typing import NamedTuple

from calibrate.live import velocity_noise
from streamer.detect.live.noise import Noise
from streamer.detect.live.trace import Trace
from streamer.settings import Onset

# Every limit below is multiplied by this.
CAUTION: dict[Onset, float] = {"early": 0.8, "balanced": 1.0, "sure": 1.4}

# Recent windows double from 1 ms up to this many spans: short ones see a large saccade first,
# long ones see a small saccade through noise.
_LONGEST_SPANS = 2.5
# In units of the recent window: the baseline, and the space between the two.
_BASELINE, _SPACE = 6.0, 0.3
# The shift must exceed this many standard errors (at 8 ms; short windows get more chances),
_NOISE_FACTOR, _NOISE_SLOPE = 4.25, -0.06
# what a steady movement at this share of the threshold would give,
_THRESHOLD_SHARE = 0.8
# and this many standard errors of the last few samples' roughness.
_ROUGHNESS_FACTOR = 6.7
# After a saccade the limits are raised by this long at its peak speed, fading as the eye settles.
_WOBBLE_MS, _WOBBLE_FADE_MS, _WOBBLE_MAX_DEG_MS = 1.4, 70.0, 0.3
# Pursuit is measured over twice this long, and believed above this many standard errors.
_PURSUIT_SPAN_MS, _PURSUIT_MIN_SPAN_MS = 100.0, 8.0
_PURSUIT_NOISE_FACTOR, _PURSUIT_MIN_DEG_MS = 4.0, 0.002
# A saccade can have begun this long before the windows that show it.
_LEAD_MS = 6.0


class Departure(NamedTuple):
    """Gaze has left `origin`, where it was at sample `origin_at`, along `shift`."""

    origin: complex
    origin_at: float
    shift: complex
    likely_onset: int
    earliest_onset: int


class _Window(NamedTuple):
    """Lengths in samples. `near` and `far` are how far back the baseline ends and begins."""

    recent: int
    near: int
    far: int
    limit_deg: float


class OnsetWatch:
    """Compares the mean of the newest samples with a baseline before them, at several lengths.

    `pursuit` is the steady velocity of the current fixation in deg/ms, or 0.
    """

    def __init__(self, trace: Trace, noise: Noise, onset: Onset) -> None:
        self._trace, self._noise, self._caution = trace, noise, CAUTION[onset]
        self.clear()

    def clear(self) -> None:
        self.pursuit = 0j
        self._landed_at, self._wobble_deg = 0, 0.0

    def tune(self, threshold_deg_ms: float) -> None:
        """Draw the windows and their limits for the present noise."""
        trace, period_ms = self._trace, self._trace.period_ms
        self._windows: list[_Window] = []
        recent_ms = period_ms * trace.samples(1.0)
        while len(self._windows) < 2 or recent_ms <= _LONGEST_SPANS * self._noise.span * period_ms:
            recent = trace.samples(recent_ms)
            near = recent + round(_SPACE * recent)
            baseline = round(_BASELINE * recent)
            factor = _NOISE_FACTOR * (recent_ms / 8) ** _NOISE_SLOPE
            by_noise = factor * self._noise.deg * sqrt(1 / recent + 1 / baseline)
            lag_ms = (near + (baseline - recent) / 2) * period_ms
            by_speed = _THRESHOLD_SHARE * threshold_deg_ms * lag_ms
            # The larger of the two, and somewhat more where they are alike, as drift adds to noise.
            limit_deg = self._caution * (by_noise**3 + by_speed**3) ** (1 / 3)
            self._windows.append(_Window(recent, near, near + baseline, limit_deg))
            recent_ms *= 2
        # The same for the per-sample path: indices from the end, and weights in place of division.
        self._quick = [
            (w.far, -1 - w.recent, -1 - w.near, -1 - w.far, 1 / _BASELINE, w.limit_deg * w.recent)
            for w in self._windows
        ]
        self.reach = self._lead(self._windows[-1])

    def landed(self, at: int, peak_deg_ms: float) -> None:
        self._landed_at, self._wobble_deg = at, _WOBBLE_MS * min(peak_deg_ms, _WOBBLE_MAX_DEG_MS)

    def follow(self, start: int, stop: int) -> None:
        """Measure pursuit on a range without saccades, if it is long enough."""
        trace = self._trace
        span = min(trace.samples(_PURSUIT_SPAN_MS), (stop - start) // 2)
        if span * trace.period_ms >= _PURSUIT_MIN_SPAN_MS:
            velocity = trace.velocity(stop, span)
            error = velocity_noise(self._noise.deg, span, trace.period_ms)
            is_clear = abs(velocity) > _PURSUIT_NOISE_FACTOR * error + _PURSUIT_MIN_DEG_MS
            self.pursuit = velocity if is_clear else 0j

    def look(self, calm_since: int) -> Departure | None:
        """Whether gaze is leaving. Samples before `calm_since` are no baseline."""
        sums = self._trace.sums
        newest, calm = sums[-1], self._trace.count - calm_since
        for needed, recent, near, far, weight, limit in self._quick:
            if needed > calm:
                break
            if abs(newest - sums[recent] - (sums[near] - sums[far]) * weight) > limit:
                return self._look_closely(calm_since)
        return None

    def _look_closely(self, calm_since: int) -> Departure | None:
        trace, count = self._trace, self._trace.count
        since_landing_ms = (count - 1 - self._landed_at) * trace.period_ms
        wobble_deg = self._wobble_deg * exp(-since_landing_ms / _WOBBLE_FADE_MS)
        for window in self._windows:
            recent, near, far, limit_deg = window
            if far > count - calm_since:
                break
            origin = trace.mean(count - far, count - near)
            shift = trace.mean(count - recent, count) - origin
            unforeseen = shift - self.pursuit * ((near + far - recent) / 2 * trace.period_ms)
            rough_deg = sqrt(self._noise.roughness * (1 / recent + 1 / (far - near)))
            limit_deg = max(limit_deg + wobble_deg, self._caution * _ROUGHNESS_FACTOR * rough_deg)
            if abs(shift) > limit_deg and abs(unforeseen) > limit_deg:
                earliest = max(count - self._lead(window), calm_since + 1)
                likely = max(count - near - 1, earliest)
                return Departure(origin, count - (near + far + 1) / 2, unforeseen, likely, earliest)
        return None

    def _lead(self, window: _Window) -> int:
        return window.near + window.recent + self._trace.samples(_LEAD_MS) + self._noise.smoothing
