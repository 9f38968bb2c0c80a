"""I-VT: a sample is a saccade when the step to the next one is fast."""

from math import sqrt

from streamer.detect.paper.runs import RunDetector


class VelocityThreshold(RunDetector):
    """Decides each sample one sample late."""

    _previous: tuple[float, float, float] | None = None

    def _take(self, time_ms: float, x_px: float, y_px: float) -> None:
        previous, self._previous = self._previous, (time_ms, x_px, y_px)
        if previous is None:
            return
        from_ms, from_x, from_y = previous
        dx, dy = x_px - from_x, y_px - from_y
        velocity_px_s = sqrt(dx * dx + dy * dy) * 1000.0 / (time_ms - from_ms)
        if velocity_px_s >= self._threshold:
            self._move(from_ms, from_x, from_y, dx, dy, velocity_px_s)
        else:
            self._fixate(from_ms, from_x, from_y)

    def _end_stretch(self) -> None:
        if self._previous is not None:
            self._fixate_last(*self._previous)
        self._previous = None
