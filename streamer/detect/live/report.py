"""From sample numbers and degrees to the event book's stamps and pixels."""

from math import inf

from calibrate.profile import Profile
from streamer.detect.base import CancelReason, EventBook
from streamer.detect.live.flight import Saccade
from streamer.detect.live.onset import Departure
from streamer.detect.live.trace import Trace
from streamer.messages import FixationEnd, SaccadeEnd


class Reporter:
    """Also keeps the open fixation's sum and extent, since it can outlast the trace."""

    def __init__(self, trace: Trace, book: EventBook, profile: Profile) -> None:
        self._trace, self.book = trace, book
        self._per_deg = profile.px_per_deg_x, profile.px_per_deg_y
        self.fixation_first = 0
        self._drafted: Saccade | None = None
        self._drafts: list[FixationEnd | SaccadeEnd] = []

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
            self._extent, self._gathered = self._extent_until(stop), stop

    def end_fixation(self, stop: int, now_ms: float) -> None:
        """End the open fixation, if there is one, with the sample before `stop`."""
        if self.book.fixation is not None:
            self.book.close(self._fixation_end(stop), now_ms)

    def start_saccade(self, departure: Departure, now_ms: float) -> None:
        onset_ms = self._trace.stamp(departure.likely_onset)
        origin_px, shift_px = self._px(departure.origin), self._px(departure.shift)
        self.book.start_saccade(onset_ms, now_ms, *origin_px, *shift_px)

    def expect_end(self, saccade: Saccade) -> None:
        """Draft what `end_saccade` will send, if the saccade stays as it is."""
        if saccade is not self._drafted:
            self._drafted = saccade
            self._drafts = [self._fixation_end(saccade.first)] if self.book.fixation else []
            self._drafts.append(self._saccade_end(saccade))

    def end_saccade(self, saccade: Saccade, now_ms: float) -> None:
        """Also ends the fixation before it, which stayed open in case this was noise."""
        self.expect_end(saccade)
        for end in self._drafts:
            self.book.close(end, now_ms)

    def cancel_saccade(self, now_ms: float, reason: CancelReason) -> None:
        self.book.cancel_saccade(now_ms, now_ms, reason)

    def _extent_until(self, stop: int) -> tuple[float, float, float, float]:
        if stop <= self._gathered:
            return self._extent
        points = self._trace.between(self._gathered, stop)
        xs, ys = [point.real for point in points], [point.imag for point in points]
        left, right, top, bottom = self._extent
        return min(left, *xs), max(right, *xs), min(top, *ys), max(bottom, *ys)

    def _fixation_end(self, stop: int) -> FixationEnd:
        stop = max(stop, self.fixation_first + 1)
        centre = (self._trace.sum_before(stop) - self._sum_before) / (stop - self.fixation_first)
        left, right, top, bottom = self._extent_until(stop)
        dispersion_px = sum(self._px(complex(right - left, bottom - top)))
        return self.book.fixation_end(self._trace.stamp(stop - 1), *self._px(centre), dispersion_px)

    def _saccade_end(self, saccade: Saccade) -> SaccadeEnd:
        first, last, start, landing, peak_deg_ms = saccade
        shift = landing - start
        px_per_deg = abs(complex(*self._px(shift))) / abs(shift) if shift else self._per_deg[0]
        return self.book.saccade_end(
            self._trace.stamp(first),
            self._trace.stamp(last),
            self._px(start),
            self._px(landing),
            peak_deg_ms * 1000 * px_per_deg,
        )

    def _px(self, point: complex) -> tuple[float, float]:
        return point.real * self._per_deg[0], point.imag * self._per_deg[1]
