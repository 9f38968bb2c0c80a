"""The service's clock against this process's, from round trips."""

import threading
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from time import perf_counter_ns
from typing import NamedTuple

from streamer.client.control import Control
from streamer.errors import GazeStreamerError

# Far above the 10 ppm or so of real crystals; also covers a clock that NTP is slewing.
_MAX_DRIFT = 500e-6
_TRIPS_A_BURST = 8
_BURSTS_KEPT = 60
_REFRESH_S = 1.0


class Trip(NamedTuple):
    """The service read `service_ns` at some moment between our `asked_ns` and `answered_ns`."""

    asked_ns: int
    service_ns: int
    answered_ns: int

    @property
    def middle_ns(self) -> int:
        return (self.asked_ns + self.answered_ns) // 2

    @property
    def error_ns(self) -> float:
        return (self.answered_ns - self.asked_ns) / 2


class Offset(NamedTuple):
    """A line through (`local_ns`, `service_ns`), with bounds on its position and its slope."""

    local_ns: int
    service_ns: int
    drift: float = 0.0
    error_ns: float = 0.0
    drift_error: float = 0.0

    def to_local_ns(self, service_ns: int) -> int:
        return self.local_ns + int((service_ns - self.service_ns) / (1 + self.drift))

    def to_service_ns(self, local_ns: int) -> int:
        return self.service_ns + int((local_ns - self.local_ns) * (1 + self.drift))

    def uncertainty_ns(self, local_ns: int) -> float:
        return self.error_ns + self.drift_error * abs(local_ns - self.local_ns)


SAME_CLOCK = Offset(0, 0)


def fit_offset(trips: list[Trip]) -> Offset:
    """The bounds hold however unequal the two legs of a trip are, if the drift is steady."""
    third = max(1, len(trips) // 3)
    early, late = (min(part, key=lambda t: t.error_ns) for part in (trips[:third], trips[-third:]))
    span_ns = late.middle_ns - early.middle_ns
    drift, drift_error = 0.0, _MAX_DRIFT
    if early.error_ns + late.error_ns < _MAX_DRIFT * span_ns:
        drift = (late.service_ns - early.service_ns) / span_ns - 1
        drift_error = (early.error_ns + late.error_ns) / span_ns
    lines = (Offset(t.middle_ns, t.service_ns, drift, t.error_ns, drift_error) for t in trips)
    return min(lines, key=lambda line: line.uncertainty_ns(trips[-1].middle_ns))


def quickest_trip(control: Control) -> Trip:
    trips = []
    for _ in range(_TRIPS_A_BURST):
        asked_ns = perf_counter_ns()
        service_ns = control.request("time")["service_ns"]
        trips.append(Trip(asked_ns, service_ns, perf_counter_ns()))
    return min(trips, key=lambda trip: trip.error_ns)


class OffsetKeeper:
    """Holds the current `offset` for one run of a service."""

    def __init__(self, control: Control, connect: Callable[[], Control]) -> None:
        self._closed = threading.Event()
        first = quickest_trip(control)
        # Processes on one PC share `perf_counter`. The trip tells that from a tunnelled port.
        if control.address.is_loopback and first.asked_ns <= first.service_ns <= first.answered_ns:
            self.offset = SAME_CLOCK
            return
        self.offset = fit_offset([first])
        # The thread must also end when its client is dropped without being closed.
        weakref.finalize(control, self._closed.set)
        # A frame loop would read each answer a frame late, so the trips need their own thread.
        threading.Thread(target=self._refresh, args=(connect, first), daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _refresh(self, connect: Callable[[], Control], first: Trip) -> None:
        trips = deque([first], maxlen=_BURSTS_KEPT)
        with closing(connect()) as control:
            while not self._closed.wait(_REFRESH_S):
                # The subscriber reports a lost service; here the uncertainty just grows.
                with suppress(GazeStreamerError):
                    trips.append(quickest_trip(control))
                    self.offset = fit_offset(list(trips))
