"""The paper's two velocity features, one value a row, and NaN where there is none.

`streamer.detect.paper` computes the same values one sample at a time, in the same order of
operations, so that the two agree to the last bit.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from calibrate.window import Floats, Window, runs

Value = TypeVar("Value", float, Floats)

SMOOTHING_SAMPLES = 11
_HALF = SMOOTHING_SAMPLES // 2
# A smoothed step this short is rounding error, and has no direction.
ZERO_STEP_PX = 1e-9


def velocity_px_s(window: Window) -> Floats:
    """I-VT: the distance from each sample to the next, over their time difference."""
    dx, dy = _steps(window.x_px), _steps(window.y_px)
    return np.sqrt(dx * dx + dy * dy) * 1000.0 / _steps(window.time_ms)


def effective_velocity_px_s(window: Window) -> Floats:
    """I-AVT: smoothed velocity times the cosine of the turn since the step before.

    Steps of zero length are passed over: they have no value, and the next turn is measured from
    the last step that moved.
    """
    dx, dy = _steps(_smooth(window, window.x_px)), _steps(_smooth(window, window.y_px))
    length = np.sqrt(dx * dx + dy * dy)
    kept = ~(length < ZERO_STEP_PX)  # NaN stays, so that no turn spans a hole.
    dx, dy, length = dx[kept], dy[kept], length[kept]
    along_px = np.full(len(length), np.nan)
    along_px[1:] = (dx[1:] * dx[:-1] + dy[1:] * dy[:-1]) / length[:-1]
    feature = np.full(len(kept), np.nan)
    feature[kept] = along_px * 1000.0 / _steps(window.time_ms)[kept]
    return feature


def fit_centre(v: Sequence[Value]) -> Value:
    """Savitzky-Golay, order 2: the least-squares parabola through 11 values, at the middle one."""
    return (
        89.0 * v[5]
        + 84.0 * (v[4] + v[6])
        + 69.0 * (v[3] + v[7])
        + 44.0 * (v[2] + v[8])
        + 9.0 * (v[1] + v[9])
        - 36.0 * (v[0] + v[10])
    ) / 429.0


def fit_ahead(v: Sequence[Value]) -> list[Value]:
    """The same parabola at the five values after the middle: the ends of a stretch need these."""
    outer = [v[_HALF + k] - v[_HALF - k] for k in range(1, _HALF + 1)]
    slope = (outer[0] + 2.0 * outer[1] + 3.0 * outer[2] + 4.0 * outer[3] + 5.0 * outer[4]) / 110.0
    bend = (
        15.0 * (v[0] + v[10])
        + 6.0 * (v[1] + v[9])
        - (v[2] + v[8])
        - 6.0 * (v[3] + v[7])
        - 9.0 * (v[4] + v[6])
        - 10.0 * v[5]
    ) / 858.0
    centre = fit_centre(v)
    return [centre + k * (slope + k * bend) for k in range(1, _HALF + 1)]


def _smooth(window: Window, values: Floats) -> Floats:
    """Each unbroken stretch on its own. One that is shorter than the filter stays NaN."""
    smoothed = np.full(len(values), np.nan)
    inner = len(values) - 2 * _HALF
    if inner < 1:
        return smoothed
    offsets = range(SMOOTHING_SAMPLES)
    smoothed[_HALF:-_HALF] = fit_centre([values[k : k + inner] for k in offsets])
    starts, stops = runs(window.tracked)
    long_enough = stops - starts >= SMOOTHING_SAMPLES
    for middle, outward in ((starts[long_enough] + _HALF, -1), (stops[long_enough] - 1 - _HALF, 1)):
        around = [values[middle + outward * (k - _HALF)] for k in offsets]
        for k, fitted in enumerate(fit_ahead(around), 1):
            smoothed[middle + outward * k] = fitted
    return smoothed


def _steps(values: Floats) -> Floats:
    steps = np.full(len(values), np.nan)
    np.subtract(values[1:], values[:-1], out=steps[:-1])
    return steps
