"""I-AVT: a sample is a saccade when its smoothed step is fast and keeps the last one's heading."""

from collections import deque
from math import sqrt

from calibrate.features import SMOOTHING_SAMPLES, ZERO_STEP_PX, fit_ahead, fit_centre
from calibrate.profile import Profile
from streamer.detect.base import EventBook
from streamer.detect.paper.runs import RunDetector

_MIDDLE = SMOOTHING_SAMPLES // 2


class AngularVelocityThreshold(RunDetector):
    """Decides each sample six samples late: five for the filter and one for the step."""

    def __init__(self, profile: Profile, book: EventBook) -> None:
        super().__init__(profile, book)
        self._times: deque[float] = deque(maxlen=SMOOTHING_SAMPLES)
        self._xs: deque[float] = deque(maxlen=SMOOTHING_SAMPLES)
        self._ys: deque[float] = deque(maxlen=SMOOTHING_SAMPLES)
        # The sample that waits for its step: stamp, raw position, smoothed position.
        self._waiting: tuple[float, float, float, float, float] | None = None
        # The last step that moved, and its length.
        self._heading: tuple[float, float, float] | None = None

    def _take(self, time_ms: float, x_px: float, y_px: float) -> None:
        self._times.append(time_ms)
        self._xs.append(x_px)
        self._ys.append(y_px)
        if len(self._times) < SMOOTHING_SAMPLES:
            return
        xs, ys = tuple(self._xs), tuple(self._ys)
        if self._waiting is None:
            head = zip(fit_ahead(xs[::-1])[::-1], fit_ahead(ys[::-1])[::-1], strict=True)
            for index, smoothed in enumerate(head):
                self._step_to(index, *smoothed)
        self._step_to(_MIDDLE, fit_centre(xs), fit_centre(ys))

    def _end_stretch(self) -> None:
        if self._waiting is not None:
            tail = zip(fit_ahead(self._xs), fit_ahead(self._ys), strict=True)
            for index, smoothed in enumerate(tail, _MIDDLE + 1):
                self._step_to(index, *smoothed)
            self._fixate_last(*self._waiting[:3])
        self._waiting = self._heading = None
        for ring in (self._times, self._xs, self._ys):
            ring.clear()

    def _step_to(self, index: int, smooth_x: float, smooth_y: float) -> None:
        time_ms, waiting = self._times[index], self._waiting
        self._waiting = time_ms, self._xs[index], self._ys[index], smooth_x, smooth_y
        if waiting is None:
            return
        from_ms, x_px, y_px, from_x, from_y = waiting
        dx, dy = smooth_x - from_x, smooth_y - from_y
        length = sqrt(dx * dx + dy * dy)
        if length >= ZERO_STEP_PX:
            heading, self._heading = self._heading, (dx, dy, length)
            if heading is not None:
                along_px = (dx * heading[0] + dy * heading[1]) / heading[2]
                step_ms = time_ms - from_ms
                if along_px * 1000.0 / step_ms >= self._threshold:
                    self._move(from_ms, x_px, y_px, dx, dy, length * 1000.0 / step_ms)
                    return
        self._fixate(from_ms, x_px, y_px)
