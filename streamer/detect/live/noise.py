"""How noisy the gaze is now, which can be worse than when it was calibrated."""

from collections import deque

from calibrate.live import NOISE_BLOCK_MS, noise_from_bend, quiet_span_ms, span_for
from streamer.detect.live.trace import Trace

# The level is a median over about 0.4 s, renewed eight times in that while.
_BLOCKS_KEPT = 128
_BLOCKS_BETWEEN = 16
# A smaller change is within the median's own error, and not worth new limits.
_MIN_CHANGE = 0.05
# Bursts of bad tracking come and go faster than that, so roughness forgets quickly.
_ROUGHNESS_MS = 50.0
# One wild sample must not blind the detector.
_MAX_BEND_DEG = 1.0


class Noise:
    """`deg` is white noise on one axis, and never less than the profile's.

    `span` is the samples to take velocity over at that level, and `smoothing` those to average
    position over. `roughness` is a variance in deg², which a single spike already raises.
    """

    def __init__(self, trace: Trace, calibrated_deg: float) -> None:
        self._trace = trace
        self.block = trace.samples(NOISE_BLOCK_MS)
        self._bends: deque[float] = deque(maxlen=_BLOCKS_KEPT)
        self._blocks = self._felt = 0
        self._roughness_samples = trace.samples(_ROUGHNESS_MS)
        self.roughness = 0.0
        self.calibrate(calibrated_deg)

    def calibrate(self, calibrated_deg: float) -> None:
        self._calibrated_deg = calibrated_deg
        self._set(self._level_deg())

    def measure(self) -> bool:
        """Take in the newest block. True if the level has changed."""
        sums, block = self._trace.sums, self.block
        if len(sums) <= 3 * block:
            return False
        outer, inner = sums[-1] - sums[-1 - 3 * block], sums[-1 - block] - sums[-1 - 2 * block]
        self._bends.append(abs(outer - 3 * inner) / block)
        self._blocks += 1
        if self._blocks % _BLOCKS_BETWEEN:
            return False
        level_deg = self._level_deg()
        if abs(level_deg - self.deg) < _MIN_CHANGE * self.deg:
            return False
        self._set(level_deg)
        return True

    def feel(self, bend_deg: float) -> None:
        """Take in the second difference of three samples of a fixation."""
        if bend_deg > self._max_bend_deg:
            bend_deg = self._max_bend_deg
        if self._felt < self._roughness_samples:
            self._felt += 1
        # White noise gives a second difference 6 times its variance, on each of two axes.
        self.roughness += (bend_deg * bend_deg / 12 - self.roughness) / self._felt

    def _level_deg(self) -> float:
        if len(self._bends) < _BLOCKS_BETWEEN:
            return self._calibrated_deg
        median_deg = sorted(self._bends)[len(self._bends) // 2]
        return max(self._calibrated_deg, noise_from_bend(median_deg, self.block))

    def _set(self, level_deg: float) -> None:
        self.deg = level_deg
        self.span = span_for(level_deg, self._trace.period_ms)
        self.smoothing = self._trace.samples(quiet_span_ms(level_deg, self._trace.period_ms))
        self._max_bend_deg = _MAX_BEND_DEG + 4 * level_deg
