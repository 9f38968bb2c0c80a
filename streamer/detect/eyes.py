"""From a raw sample to one gaze position: the chosen eye, or both merged."""

from collections.abc import Callable
from math import nan

from calibrate.window import MAX_COORDINATE_PX
from streamer.inputs import Gaze
from streamer.settings import EyeChoice

# x, y and pupil, with NaN for what is lost.
Position = tuple[float, float, float]
_LOST = nan, nan, nan
_FAR = MAX_COORDINATE_PX

# Time constants: the difference between the eyes, its noise, and the return to their true mean.
_DISPARITY_MS = 60.0
_NOISE_MS = 200.0
_RECENTRE_MS = 400.0
# The eyes may disagree by this much, or by this many times their sample-to-sample disagreement.
_GATE_DEG = 0.1
_GATE_STEPS = 2.2


def eye_reader(eye: EyeChoice, rate_hz: float, px_per_deg: float) -> Callable[[Gaze], Position]:
    if eye == "both":
        return MergedEyes(rate_hz, px_per_deg).read
    return _left if eye == "left" else _right


def _left(gaze: Gaze) -> Position:
    return _checked(gaze[1], gaze[2], gaze[3])


def _right(gaze: Gaze) -> Position:
    return _checked(gaze[4], gaze[5], gaze[6])


def _checked(x_px: float, y_px: float, pupil: float) -> Position:
    """The same rule as `calibrate.window.is_lost`. A pupil of 0 only means that none was stored."""
    if -_FAR < x_px < _FAR and -_FAR < y_px < _FAR and (x_px or y_px):
        return x_px, y_px, pupil if 0 < pupil < 1e8 else nan
    return _LOST


class MergedEyes:
    """The mean of the two eyes, which goes on without a jump when one of them is lost.

    Each eye has an offset that moves it onto the merged position, so either can stand in alone.
    When the two suddenly disagree (a lid closes on one, or one returns elsewhere), the excess goes
    into the offset of the eye that moved, not into the output. The offsets then drift back to the
    true mean, far too slowly to look like a saccade. Points are complex numbers, x + iy.
    """

    def __init__(self, rate_hz: float, px_per_deg: float) -> None:
        period_ms = 1000.0 / rate_hz
        self._follow = min(period_ms / _DISPARITY_MS, 1.0) / 2
        self._recentre = min(period_ms / _RECENTRE_MS, 1.0) / 2
        self._noise_samples = max(_NOISE_MS / period_ms, 1.0)
        self._least_gate_px = _GATE_DEG * px_per_deg
        self._left_offset = self._right_offset = 0j
        self._last_left: complex | None = None
        self._last_right: complex | None = None
        self._step_px = 0.0
        self._steps_seen = 0

    def read(self, gaze: Gaze) -> Position:
        left_x, left_y, left_pupil = _checked(gaze[1], gaze[2], gaze[3])
        right_x, right_y, right_pupil = _checked(gaze[4], gaze[5], gaze[6])
        left = complex(left_x, left_y) if left_x == left_x else None
        right = complex(right_x, right_y) if right_x == right_x else None
        if left is not None and right is not None:
            point, pupil = self._merge(left, right), (left_pupil + right_pupil) / 2
        elif left is not None:
            point, pupil = left + self._left_offset, left_pupil
        elif right is not None:
            point, pupil = right + self._right_offset, right_pupil
        else:
            point, pupil = complex(nan, nan), nan
        self._last_left, self._last_right = left, right
        return point.real, point.imag, pupil

    def _merge(self, left: complex, right: complex) -> complex:
        last_left, last_right = self._last_left, self._last_right
        gate_px = max(self._least_gate_px, _GATE_STEPS * self._step_px)
        if last_left is not None and last_right is not None:
            left_step, right_step = left - last_left, right - last_right
            if self._steps_seen < self._noise_samples:
                self._steps_seen += 1
            step_px = min(abs(right_step - left_step), 2 * gate_px)
            self._step_px += (step_px - self._step_px) / self._steps_seen
            left_blame, right_blame = abs(left_step) ** 2, abs(right_step) ** 2
        else:
            left_blame, right_blame = float(last_left is None), float(last_right is None)

        disagreement = (right + self._right_offset) - (left + self._left_offset)
        size_px = abs(disagreement)
        if size_px > gate_px:
            excess = disagreement * (1 - gate_px / size_px)
            blame = left_blame + right_blame
            left_share = left_blame / blame if blame else 0.5
            self._left_offset += excess * left_share
            self._right_offset -= excess * (1 - left_share)
            disagreement -= excess
        apart = disagreement * self._follow
        together = (self._left_offset + self._right_offset) * self._recentre
        self._left_offset += apart - together
        self._right_offset -= apart + together
        return (left + self._left_offset + right + self._right_offset) / 2
