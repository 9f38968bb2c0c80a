"""The line that ties the tracker's clock to the service's."""

from typing import NamedTuple


class ClockFit(NamedTuple):
    """The tracker read `tracker_ms` when the service's `perf_counter_ns` read `service_ns`.

    `speed` is tracker time per service time: 1 plus the drift when live, `--speed` in a replay.
    """

    tracker_ms: float
    service_ns: int
    speed: float = 1.0
    uncertainty_ms: float = 0.0

    def to_service_ns(self, time_ms: float) -> int:
        return self.service_ns + int((time_ms - self.tracker_ms) * 1e6 / self.speed)

    def to_tracker_ms(self, service_ns: int) -> float:
        return self.tracker_ms + (service_ns - self.service_ns) * self.speed / 1e6
