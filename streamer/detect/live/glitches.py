"""Spikes, jumps and dropouts: what a tracker does and an eye cannot."""

from enum import Enum, auto

from streamer.detect.live.noise import Noise
from streamer.detect.live.trace import Trace, along

# A step is sudden if it exceeds the sum of these: noise, a standing start, and the step before.
_SUDDEN_NOISE_FACTOR = 5.2
_SUDDEN_DEG_MS = 0.035
_SUDDEN_GROWTH = 3.5
# In units of the sudden step: gaze short of the first has come back, and past the second moves on.
_BACK, _ONWARD = 0.5, 1.3
MAX_DOUBT_MS = 4.0
# A step this large that stays is taken for a saccade too quick for the sampling.
STEP_SACCADE_DEG = 1.5


class Finding(Enum):
    SOUND = auto()
    DOUBTFUL = auto()
    JUMP = auto()


SOUND, DOUBTFUL, JUMP = Finding


class Glitches:
    """Mends the trace. An eye gathers speed, so a sudden step waits for what follows it.

    If gaze comes back it was a spike, if it moves on a saccade, and if it stays a jump.
    """

    def __init__(self, trace: Trace, noise: Noise) -> None:
        self._trace, self._noise = trace, noise
        self._max_doubt = trace.samples(MAX_DOUBT_MS)
        self._standing_start_deg = _SUDDEN_DEG_MS * trace.period_ms
        # Slow sampling shows every saccade as a step.
        self._step_saccade_deg = STEP_SACCADE_DEG if trace.period_ms <= 5 else 0.0
        self.clear()

    def clear(self) -> None:
        self.doubted = self.lost = 0
        self._after_dropout = False
        # The first sample after the last jump, and the jump's size.
        self.jump_at, self.jump_deg = 0, 0.0

    def fill(self, time_ms: float, moving: bool) -> None:
        """Stand in for a lost sample with where gaze last was."""
        trace = self._trace
        seen = trace.count - self.lost - self.doubted
        stand_in = trace.mean(seen - 1, seen) if moving else self._resting_at(seen)
        trace.add(time_ms, stand_in)
        trace.redraw(self.doubted, stand_in, stand_in)
        self.lost, self.doubted = self.lost + self.doubted + 1, 0

    def check(self, moving: bool) -> Finding:
        """Judge the newest sample. `moving` is whether anything but a fixation is under way."""
        trace = self._trace
        if trace.count < 3:
            self.lost = 0
            return SOUND
        points = trace.points
        lost = self.lost
        if lost:
            self.lost = 0
            if moving:
                trace.redraw(lost, points[-lost - 2], points[-1])
        step, before = points[-1] - points[-2], points[-2] - points[-3]
        if not moving:
            self._noise.feel(abs(step - before))
        if self.doubted:
            return self._resolve(moving)
        excess = abs(step) - _SUDDEN_NOISE_FACTOR * self._noise.deg - self._standing_start_deg
        if excess > 0 and excess > _SUDDEN_GROWTH * along(before, step):
            self.doubted, self._after_dropout = 1, lost > 0
            return DOUBTFUL
        return SOUND

    def _resting_at(self, stop: int) -> complex:
        """A mean, because copies of one noisy sample would look like a movement."""
        return self._trace.mean(max(stop - self._noise.span, 0), stop)

    def _resolve(self, moving: bool) -> Finding:
        trace, doubted = self._trace, self.doubted
        base, newest = trace.points[-doubted - 2], trace.points[-1]
        jump = trace.points[-doubted - 1] - base
        progress = along(newest - base, jump) / abs(jump)
        self.doubted = 0
        if progress < _BACK:
            if not moving:
                base = newest = self._resting_at(trace.count - 1 - doubted)
            trace.redraw(doubted, base, newest)
            return SOUND
        if moving or progress > _ONWARD:
            return SOUND
        if doubted < self._max_doubt:
            self.doubted = doubted + 1
            return DOUBTFUL
        if abs(jump) >= self._step_saccade_deg and not self._after_dropout:
            return SOUND
        self.jump_at, self.jump_deg = trace.count - doubted - 1, abs(jump)
        return JUMP
