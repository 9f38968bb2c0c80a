"""An announced saccade, followed until it has stopped, and then measured or rejected."""

from math import inf, sqrt
from typing import NamedTuple

from streamer.detect.live.features import Feature
from streamer.detect.live.glitches import STEP_SACCADE_DEG
from streamer.detect.live.noise import Noise
from streamer.detect.live.onset import Departure
from streamer.detect.live.trace import Trace

# A saccade is the stretch over which gaze gains most on a point that moves at these speeds. That
# needs no derivative, and ends where the eye slows or turns back.
_ONSET_DEG_MS, _ONSET_PEAK_SHARE = 0.031, 0.25
_OFFSET_DEG_MS = 0.036
# It is over when it has gained nothing for this long.
_WAIT_MS = 10.5
# The slow ends that those speeds cut off, and the share of the smoothing's blur to take back.
_ONSET_PAD_MS, _ONSET_BLUR = 4.0, 0.45
_OFFSET_PAD_MS, _OFFSET_BLUR = 1.5, 0.27
# Where noise hides the ends, the duration leans on the main sequence: half so at this amplitude
# over noise (in 1/sqrt(ms)).
_MAIN_SEQUENCE_MS, _MAIN_SEQUENCE_MS_DEG, _HALF_TRUST = 8.0, 2.9, 7.0
_MIN_FAST_MS = 3.5
_MIN_AMPLITUDE_DEG, _MIN_ROUGHNESS_FACTOR = 0.1, 2.35
_MAX_MS, _MAX_UNCONFIRMED_MS = 250.0, 30.0
# A closing lid drags gaze down, and can pause before the pupil is lost.
_LID_WAIT_MS = 40.0


class Saccade(NamedTuple):
    """`first` and `last` are sample numbers; positions are in degrees and `peak` in deg/ms."""

    first: int
    last: int
    start: complex
    landing: complex
    peak_deg_ms: float


class Flight:
    """All distances are taken against the pursuit that was under way when it began."""

    def __init__(
        self, trace: Trace, noise: Noise, feature: Feature, departure: Departure, pursuit: complex
    ) -> None:
        self._trace, self._noise, self._feature = trace, noise, feature
        self.departure, self._pursuit = departure, pursuit
        self._span, self._smoothing = noise.span, noise.smoothing
        self._wait = trace.samples(_WAIT_MS)
        self.announced_at = self.furthest_at = trace.count - 1
        self._lead_deg, self._peak_deg_ms = -inf, 0.0
        self.confirmed = self.timed_out = False

    def is_over(self) -> bool:
        """Take in the newest sample."""
        trace, feature = self._trace, self._feature
        count, period_ms = trace.count, trace.period_ms
        speed = abs(trace.velocity(count, min(self._span, count // 2)) - self._pursuit)
        self._peak_deg_ms = max(self._peak_deg_ms, speed)
        if not self.confirmed and 2 * speed >= feature.threshold_deg_ms:
            self.confirmed = feature.value() >= feature.threshold

        shift = self._shift(max(count - self._smoothing, 0), count)
        age_ms = (count - 1 - self.announced_at) * period_ms
        lead_deg = abs(shift) - _OFFSET_DEG_MS * age_ms
        if lead_deg > self._lead_deg:
            self._lead_deg, self.furthest_at = lead_deg, count - 1
        limit_ms = _MAX_MS if self.confirmed else _MAX_UNCONFIRMED_MS + feature.length * period_ms
        self.timed_out = age_ms > limit_ms
        idle = count - 1 - self.furthest_at
        if self.timed_out or idle < self._wait:
            return self.timed_out
        if not self.confirmed:
            return idle >= feature.span
        return idle * period_ms >= _LID_WAIT_MS or not self._may_be_lid(shift)

    def measure(self) -> Saccade | None:
        """The saccade, or None if it was not one."""
        trace, period_ms = self._trace, self._trace.period_ms
        if self.timed_out or not self.confirmed:
            return None
        smoothing = min(self._smoothing, self.furthest_at)
        shift = self._shift(self.furthest_at + 1 - smoothing, trace.count)
        amplitude_deg = abs(shift)
        rough_deg = _MIN_ROUGHNESS_FACTOR * sqrt(self._noise.roughness / smoothing)
        if amplitude_deg < max(_MIN_AMPLITUDE_DEG, rough_deg):
            return None
        before, end = self._fast_part(shift / amplitude_deg, smoothing)
        if (end - before) * period_ms < _MIN_FAST_MS and amplitude_deg < STEP_SACCADE_DEG:
            return None

        blur = (smoothing - 1) / 2
        first = before + 1 - blur * (1 - _ONSET_BLUR) - _ONSET_PAD_MS / period_ms
        last = end - blur * (1 + _OFFSET_BLUR) + _OFFSET_PAD_MS / period_ms
        clarity = amplitude_deg / (self._noise.deg * sqrt(period_ms))
        typical = (_MAIN_SEQUENCE_MS + _MAIN_SEQUENCE_MS_DEG * amplitude_deg) / period_ms
        stretch = (typical - (last - first)) / (1 + (clarity / _HALF_TRUST) ** 2) / 2
        first_at = min(max(round(first - stretch), self.departure.earliest_onset), end)
        last_at = min(max(round(last + stretch), first_at), trace.count - 2)
        landing = trace.mean(min(max(last_at, self.furthest_at), trace.count - 1), trace.count)
        first_at = min(first_at, last_at)
        return Saccade(first_at, last_at, self._origin(first_at), landing, self._peak_deg_ms)

    def _fast_part(self, direction: complex, smoothing: int) -> tuple[int, int]:
        """The sample before it and its last, on the smoothed trace, which lags."""
        trace, period_ms = self._trace, self._trace.period_ms
        start = max(self.departure.earliest_onset - 1, smoothing - 1)
        turn = direction.conjugate()
        progress = [(mean * turn).real for mean in trace.means(start, trace.count, smoothing)]
        pursuit = (self._pursuit * turn).real

        pace = (_OFFSET_DEG_MS + pursuit) * period_ms
        lowest, most, end = inf, -inf, 0
        for index, distance in enumerate(progress):
            lead = distance - pace * index
            if lead < lowest:
                lowest = lead
            if lead - lowest > most:
                most, end = lead - lowest, index
        pace = (max(_ONSET_DEG_MS, _ONSET_PEAK_SHARE * self._peak_deg_ms) + pursuit) * period_ms
        leads = [distance - pace * index for index, distance in enumerate(progress[: end + 1])]
        return start + leads.index(min(leads)), start + end

    def _may_be_lid(self, shift: complex) -> bool:
        """Downward, and at under half the peak speed of a saccade of that size."""
        amplitude_deg = abs(shift)
        is_slow = self._peak_deg_ms < 0.25 * amplitude_deg / (amplitude_deg + 4)
        return is_slow and shift.imag > 2 * abs(shift.real)

    def _origin(self, at: float) -> complex:
        origin, origin_at = self.departure[:2]
        return origin + self._pursuit * ((at - origin_at) * self._trace.period_ms)

    def _shift(self, start: int, stop: int) -> complex:
        return self._trace.mean(start, stop) - self._origin((start + stop - 1) / 2)
