"""From sample numbers and degrees to the event book's stamps and pixels."""

from math import inf

from calibrate.profile import Profile
from streamer.detect.base import CancelReason, EventBook
from streamer.detect.live.flight import Saccade
from streamer.detect.live.onset import Departure
from streamer.detect.live.trace import Trace


class Reporter:
    """Also keeps the open fixation's sum and extent, since it can outlast the trace."""

    def __init__(self, trace: Trace, book: EventBook, profile: Profile) -> None:
        self._trace, self.book = trace, book
        self._per_deg = profile.px_per_deg_x, profile.px_per_deg_y
        self.fixation_first = 0

    def start_fixation(self, first: int, now_ms: float) -> None:
        trace = self._trace
        self.fixation_first = self._gathered = first
        self._sum_before = trace.sum_before(first)
        self._extent = inf, -inf, inf, -inf
        centre = trace.mean(first, trace.count)
        self.book.start_fixation(trace.stamp(first), now_ms, *self._px(centre))

    def gather(self, stop: int) -> None:
        """Count the samples before `stop` as the open fixation's for good."""
        if stop > self._gathered:
            points = self._trace.between(self._gathered, stop)
            xs, ys = [point.real for point in points], [point.imag for point in points]
            left, right, top, bottom = self._extent
            self._extent = min(left, *xs), max(right, *xs), min(top, *ys), max(bottom, *ys)
            self._gathered = stop

    def end_fixation(self, stop: int, now_ms: float) -> None:
        """End the open fixation, if there is one, with the sample before `stop`."""
        if self.book.fixation is None:
            return
        stop = max(stop, self.fixation_first + 1)
        self.gather(stop)
        centre = (self._trace.sum_before(stop) - self._sum_before) / (stop - self.fixation_first)
        left, right, top, bottom = self._extent
        dispersion_px = sum(self._px(complex(right - left, bottom - top)))
        last_ms = self._trace.stamp(stop - 1)
        self.book.end_fixation(last_ms, now_ms, *self._px(centre), dispersion_px)

    def start_saccade(self, departure: Departure, now_ms: float) -> None:
        onset_ms = self._trace.stamp(departure.likely_onset)
        origin_px, shift_px = self._px(departure.origin), self._px(departure.shift)
        self.book.start_saccade(onset_ms, now_ms, *origin_px, *shift_px)

    def end_saccade(self, saccade: Saccade, now_ms: float) -> None:
        first, last, start, landing, peak_deg_ms = saccade
        shift = landing - start
        px_per_deg = abs(complex(*self._px(shift))) / abs(shift) if shift else self._per_deg[0]
        self.book.end_saccade(
            self._trace.stamp(first),
            self._trace.stamp(last),
            now_ms,
            self._px(start),
            self._px(landing),
            peak_deg_ms * 1000 * px_per_deg,
        )

    def cancel_saccade(self, now_ms: float, reason: CancelReason) -> None:
        self.book.cancel_saccade(now_ms, now_ms, reason)

    def _px(self, point: complex) -> tuple[float, float]:
        return point.real * self._per_deg[0], point.imag * self._per_deg[1]
