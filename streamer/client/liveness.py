"""Judges whether the service of one run is gone, and whether another is about to answer."""

from time import perf_counter

from streamer.client.control import Control
from streamer.client.stream import Stream
from streamer.messages import End

# Silence must be seen twice, this far apart: the first look may follow a stall of our own.
_SECOND_LOOK_S = 0.1


class Liveness:
    def __init__(self, control: Control, stream: Stream) -> None:
        self._control, self._stream = control, stream
        self._successor_due_s: float | None = None
        self.heard()

    def heard(self) -> None:
        self.heard_s = perf_counter()
        self._suspected_s: float | None = None

    def why_silent(self, allowed_s: float) -> str | None:
        """None while the service does not count as lost."""
        now_s = perf_counter()
        silent_s = now_s - self.heard_s
        if silent_s < _SECOND_LOOK_S:
            return None
        disconnected = self._stream.is_disconnected
        if not disconnected and silent_s < allowed_s:
            return None
        if self._suspected_s is None:
            self._suspected_s = now_s
        if now_s - self._suspected_s < _SECOND_LOOK_S:
            return None
        where = self._control.address.control
        what = "closed its connection" if disconnected else f"been silent for {silent_s:.1f} s"
        return f"The service at {where} has {what}. See its terminal, and start it again."

    def expects_successor(self) -> bool:
        """True for up to a request's timeout, once another program has the lost one's port."""
        if not (self._stream.is_disconnected and self._control.is_connected):
            self._successor_due_s = None
            return False
        if self._successor_due_s is None:
            self._successor_due_s = perf_counter() + self._control.timeout_s
        return perf_counter() < self._successor_due_s


def why_ended(end: End) -> str:
    return {
        "finished": "The service has ended: its recording is over. Use --loop to repeat it.",
        "stopped": "The service has been stopped.",
    }.get(end.reason, f"The service has failed: {end.error}")
