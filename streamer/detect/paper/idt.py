"""I-DT: a fixation is more than 50 ms of gaze within the threshold, and the rest is saccade."""

from collections import deque
from math import hypot

from calibrate.dispersion import MIN_FIXATION_MS
from calibrate.profile import Profile
from streamer.detect.base import EventBook
from streamer.detect.paper.runs import RunDetector

_Point = tuple[float, float, float]


class SlidingRange:
    """Maximum minus minimum over a sliding window, by two monotonic queues."""

    __slots__ = ("_highs", "_lows")

    def __init__(self) -> None:
        self._highs: deque[float] = deque()
        self._lows: deque[float] = deque()

    def add(self, value: float) -> float:
        """Append the newest value, and return the range."""
        highs, lows = self._highs, self._lows
        while highs and highs[-1] < value:
            highs.pop()
        highs.append(value)
        while lows and lows[-1] > value:
            lows.pop()
        lows.append(value)
        return highs[0] - lows[0]

    def drop(self, oldest: float) -> float:
        """Remove the oldest value, which must not be the only one, and return the range."""
        highs, lows = self._highs, self._lows
        if highs[0] == oldest:
            highs.popleft()
        if lows[0] == oldest:
            lows.popleft()
        return highs[0] - lows[0]

    def clear(self) -> None:
        self._highs.clear()
        self._lows.clear()


class DispersionThreshold(RunDetector):
    """Between fixations, holds the samples that may still become one: at most 50 ms of them.

    A sample is a saccade once it has to leave that window. In a fixation only four bounds are kept.
    """

    def __init__(self, profile: Profile, book: EventBook) -> None:
        super().__init__(profile, book)
        self._candidates: deque[_Point] = deque()
        self._x_range, self._y_range = SlidingRange(), SlidingRange()
        self._decided: _Point | None = None
        self._fixation_limit_px = profile.threshold

    def retune(self, profile: Profile) -> None:
        super().retune(profile)
        # A lower threshold must not split the fixation that is under way.
        self._fixation_limit_px = max(self._fixation_limit_px, profile.threshold)

    def _take(self, time_ms: float, x_px: float, y_px: float) -> None:
        point = time_ms, x_px, y_px
        if self._book.fixation is not None:
            width = max(self._max_x, x_px) - min(self._min_x, x_px)
            height = max(self._max_y, y_px) - min(self._min_y, y_px)
            if width + height < self._fixation_limit_px:
                self._fixate(time_ms, x_px, y_px)
                self._decided = point
                return
            self._end_fixation()

        candidates = self._candidates
        candidates.append(point)
        dispersion_px = self._x_range.add(x_px) + self._y_range.add(y_px)
        while dispersion_px >= self._threshold:
            oldest = candidates.popleft()
            dispersion_px = self._x_range.drop(oldest[1]) + self._y_range.drop(oldest[2])
            self._reject(oldest, x_px, y_px)
        if time_ms > candidates[0][0] + MIN_FIXATION_MS:
            self._accept()

    def _reject(self, point: _Point, newest_x: float, newest_y: float) -> None:
        time_ms, x_px, y_px = point
        from_ms, from_x, from_y = self._decided or self._candidates[0]
        velocity_px_s = hypot(x_px - from_x, y_px - from_y) * 1000.0 / abs(time_ms - from_ms)
        if self._decided is not None:
            x_px, y_px = from_x, from_y  # A saccade leaves from the last point of the fixation.
        self._move(time_ms, x_px, y_px, newest_x - x_px, newest_y - y_px, velocity_px_s)
        self._decided = point

    def _accept(self) -> None:
        times, xs, ys = zip(*self._candidates, strict=True)
        self._start_fixation(times[0], (xs[0], ys[0]), (sum(xs) / len(xs), sum(ys) / len(ys)))
        for point in self._candidates:
            self._fixate(*point)
        self._fixation_limit_px = self._threshold
        self._forget(self._candidates[-1])

    def _end_stretch(self) -> None:
        # Candidates that are left are in no fixation, but are not announced as a saccade either.
        self._forget(None)

    def _forget(self, decided: _Point | None) -> None:
        self._decided = decided
        self._candidates.clear()
        self._x_range.clear()
        self._y_range.clear()
