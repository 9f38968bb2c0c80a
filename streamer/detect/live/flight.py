"""An announced saccade, followed until it has stopped, and then measured or rejected."""

from math import inf, sqrt
from typing import NamedTuple

from streamer.detect.live.features import Feature
from streamer.detect.live.glitches import MAX_DOUBT_MS, STEP_SACCADE_DEG
from streamer.detect.live.noise import Noise
from streamer.detect.live.onset import Departure
from streamer.detect.live.trace import Trace

# A saccade is the stretch over which gaze gains most on a point that moves at this pace. That
# needs no derivative, and ends where the eye slows or turns back.
_PACE_DEG_MS = 0.035
# A low threshold given by hand lowers the pace, to this many times itself.
_PACE_THRESHOLDS = 1.7
# The start is sharper than the end, so there the pace is at least this share of the peak speed.
_ONSET_PEAK_SHARE = 0.15
# It is over when it has gained nothing for this long.
_WAIT_MS = 10.5
_MIN_LANDING_SAMPLES = 4
# The slow ends that this cuts off, and the share of the smoothing's blur to take back.
_ONSET_PAD_MS, _ONSET_BLUR = 4.0, 0.5
_OFFSET_PAD_MS, _OFFSET_BLUR = 1.5, 0.2
# Where noise hides the ends, the duration leans on the main sequence: half so at this amplitude
# over noise (in 1/sqrt(ms)).
_MAIN_SEQUENCE_MS, _MAIN_SEQUENCE_MS_DEG, _HALF_TRUST = 9.0, 3.0, 3.5
# Anything briefer, smaller or closer to the roughness is no saccade.
_MIN_FAST_MS = 3.0
_MIN_AMPLITUDE_DEG, _MIN_ROUGHNESS_FACTOR = 0.1, 3.5
# Nor is anything that goes on for longer, with and without reaching the threshold.
_MAX_MS, _MAX_UNCONFIRMED_MS = 250.0, 30.0
# A closing lid drags gaze down or up, and can pause before the pupil is lost.
_LID_WAIT_MS = 40.0
# Half the main sequence's peak speed: it levels off at the first, and is half way at the second.
_LID_DEG_MS, _LID_KNEE_DEG = 0.25, 4.0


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
        self._announced_at = self.furthest_at = trace.count - 1
        self._pace_deg_ms = min(_PACE_DEG_MS, _PACE_THRESHOLDS * feature.threshold_deg_ms)
        # Samples that were in doubt when the start was announced are part of the saccade.
        self._seen = max(trace.count - 1 - trace.samples(MAX_DOUBT_MS), 2)
        self._lead_deg, self._peak_deg_ms = -inf, 0.0
        self._confirmed = self._timed_out = False
        # What `measure` will give, unless gaze moves on.
        self.foreseen: Saccade | None = None

    def is_over(self) -> bool:
        """Take in the samples since the last call."""
        trace, feature = self._trace, self._feature
        count, period_ms = trace.count, trace.period_ms
        for stop in range(self._seen + 1, count + 1):
            speed = abs(trace.velocity(stop, min(self._span, stop // 2)) - self._pursuit)
            if speed > self._peak_deg_ms:
                self._peak_deg_ms = speed
            # Pursuit alone can hold the feature above the threshold.
            if not self._confirmed and 2 * speed >= feature.threshold_deg_ms:
                self._confirmed = feature.value(stop) >= feature.threshold
        self._seen = count

        shift = self._shift(max(count - self._smoothing, 0), count)
        age_ms = (count - 1 - self._announced_at) * period_ms
        lead_deg = abs(shift) - self._pace_deg_ms * age_ms
        if lead_deg > self._lead_deg:
            self._lead_deg, self.furthest_at, self.foreseen = lead_deg, count - 1, None
        limit_ms = _MAX_MS if self._confirmed else _MAX_UNCONFIRMED_MS + feature.length * period_ms
        self._timed_out = age_ms > limit_ms
        idle = count - 1 - self.furthest_at
        if self._confirmed and idle == self._wait - 1 >= _MIN_LANDING_SAMPLES:
            # A sample early, so that the end's message does not wait for the arithmetic.
            self.foreseen = self._measure()
        if self._timed_out or idle < self._wait:
            return self._timed_out
        if not self._confirmed:
            return idle >= feature.span
        return idle * period_ms >= _LID_WAIT_MS or not self.looks_like_lid(shift)

    def measure(self) -> Saccade | None:
        """The saccade, or None if it was not one."""
        if self._timed_out or not self._confirmed:
            return None
        return self.foreseen or self._measure()

    def _measure(self) -> Saccade | None:
        trace, period_ms = self._trace, self._trace.period_ms
        smoothing = min(self._smoothing, self.furthest_at)
        shift = self._shift(self.furthest_at + 1 - smoothing, trace.count)
        amplitude_deg = abs(shift)
        rough_deg = _MIN_ROUGHNESS_FACTOR * sqrt(self._noise.roughness / smoothing)
        if amplitude_deg < max(_MIN_AMPLITUDE_DEG, rough_deg):
            return None
        before, end = self._fast_part(shift / amplitude_deg, smoothing)
        if (end - before) * period_ms < _MIN_FAST_MS:
            step = trace.mean(end, trace.count) - self._start(before + 1)
            if end == before or abs(step) < STEP_SACCADE_DEG:
                return None

        blur = (smoothing - 1) / 2
        first = before + 1 - blur * (1 - _ONSET_BLUR) - _ONSET_PAD_MS / period_ms
        last = end - blur * (1 + _OFFSET_BLUR) + _OFFSET_PAD_MS / period_ms
        clarity = amplitude_deg / (self._noise.deg * sqrt(period_ms))
        typical = (_MAIN_SEQUENCE_MS + _MAIN_SEQUENCE_MS_DEG * amplitude_deg) / period_ms
        stretch = (typical - (last - first)) / (1 + (clarity / _HALF_TRUST) ** 2) / 2
        earliest, latest = self.departure.earliest_onset, trace.count - 2
        first_at = min(max(round(first - stretch), earliest), end, latest)
        last_at = min(max(round(last + stretch), first_at), latest)
        landing = trace.mean(max(last_at, self.furthest_at), trace.count)
        return Saccade(first_at, last_at, self._start(first_at), landing, self._peak_deg_ms)

    def _start(self, first: int) -> complex:
        """Where gaze was just before. The departure's baseline can reach into the saccade."""
        length = min(2 * self._span, first)
        return self._trace.mean(first - length, first)

    def _fast_part(self, direction: complex, smoothing: int) -> tuple[int, int]:
        """The sample before it and its last, on the smoothed trace, which lags."""
        trace, period_ms = self._trace, self._trace.period_ms
        start = max(self.departure.earliest_onset - 1, smoothing - 1)
        turn = direction.conjugate()
        progress = [(mean * turn).real for mean in trace.means(start, trace.count, smoothing)]
        pursuit = (self._pursuit * turn).real

        pace = (self._pace_deg_ms + pursuit) * period_ms
        lowest, most, end = inf, -inf, 0
        for index, distance in enumerate(progress):
            lead = distance - pace * index
            if lead < lowest:
                lowest = lead
            if lead - lowest > most:
                most, end = lead - lowest, index
        pace = (max(self._pace_deg_ms, _ONSET_PEAK_SHARE * self._peak_deg_ms) + pursuit) * period_ms
        leads = [distance - pace * index for index, distance in enumerate(progress[: end + 1])]
        return start + leads.index(min(leads)), start + end

    def looks_like_lid(self, shift: complex) -> bool:
        """Vertical, and slow for a saccade of that size."""
        amplitude_deg = abs(shift)
        is_slow = self._peak_deg_ms < _LID_DEG_MS * amplitude_deg / (amplitude_deg + _LID_KNEE_DEG)
        return is_slow and abs(shift.imag) > 2 * abs(shift.real)

    def _shift(self, start: int, stop: int) -> complex:
        since_ms = ((start + stop - 1) / 2 - self.departure.origin_at) * self._trace.period_ms
        return self._trace.mean(start, stop) - self.departure.origin - self._pursuit * since_ms
