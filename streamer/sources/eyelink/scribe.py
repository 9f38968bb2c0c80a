"""Writes the lab's record into the EDF, between samples and never in a flood."""

from collections import deque
from collections.abc import Callable
from time import perf_counter, sleep
from typing import Any

from streamer.errors import RequestError
from streamer.sources.eyelink.connection import STALL_S, Connection
from streamer.sources.eyelink.edf_text import message_lines, profile_lines, with_offset
from streamer.sources.eyelink.link import Link

MAX_WAITING_LINES = 5000
_LINES_A_SECOND = 1000.0
_BURST_LINES = 10
_ECHOES_KEPT = 256


class Scribe:
    """Lines wait while the link is away. One that belongs to a moment says how late it is."""

    def __init__(
        self,
        connection: Connection,
        now_ms: Callable[[], float | None],
        now_s: Callable[[], float] = perf_counter,
    ) -> None:
        self.profile: dict[str, Any] | None = None
        self.waiting: deque[tuple[str, float | None]] = deque()
        self.lost = 0
        self._connection = connection
        self._now_ms = now_ms
        self._now_s = now_s
        self._sent: deque[str] = deque(maxlen=_ECHOES_KEPT)
        self._allowance = float(_BURST_LINES)
        self._allowed_s = now_s()
        self._why_lost = ""

    def write(self, text: str, time_ms: float | None = None) -> None:
        self._queue(message_lines(text), time_ms)

    def write_now(self, text: str) -> None:
        """Raises `RequestError` if the text is known not to have reached the tracker."""
        lost_before = self.lost
        self.write(text, self._now_ms() if self.waiting else None)
        for _ in range(_BURST_LINES):
            self.send_next()
        if self.lost > lost_before:
            raise RequestError(f"A message did not reach the EDF. {self._why_lost}")

    def write_profile(self) -> None:
        if self.profile:
            self._queue(profile_lines(self.profile), None)

    def send_next(self) -> None:
        link = self._connection.link
        if not (self.waiting and link):
            return
        now_s = self._now_s()
        earned = (now_s - self._allowed_s) * _LINES_A_SECOND
        self._allowance, self._allowed_s = min(self._allowance + earned, _BURST_LINES), now_s
        if self._allowance >= 1:
            self._allowance -= 1
            self._send(link)

    def flush(self) -> None:
        """Before anything that the experiment asked for after these messages."""
        link = self._connection.link
        if len(self.waiting) > _BURST_LINES:
            self._connection.expect_stall(STALL_S + 2 * len(self.waiting) / _LINES_A_SECOND)
        for count in range(len(self.waiting)):
            if count >= _BURST_LINES:
                sleep(1 / _LINES_A_SECOND)
            if not (link and self._send(link)):
                return

    def is_echo(self, text: str) -> bool:
        """The link can bring back our own messages, among the experiment's."""
        if text not in self._sent:
            return False
        self._sent.remove(text)
        return True

    def _queue(self, lines: list[str], time_ms: float | None) -> None:
        if len(self.waiting) + len(lines) > MAX_WAITING_LINES:
            self._lose(len(lines), f"More than {MAX_WAITING_LINES} were waiting.")
        else:
            self.waiting.extend((line, time_ms) for line in lines)

    def _send(self, link: Link) -> bool:
        """False if the link is down, and the line is kept."""
        if not link.is_connected:
            return False
        line, time_ms = self.waiting.popleft()
        now_ms = self._now_ms()
        line = with_offset(line, 0.0 if time_ms is None or now_ms is None else now_ms - time_ms)
        try:
            link.order("take a message", "sendMessage", line)
            self._sent.append(line)
        except RequestError as error:
            self._lose(1, str(error))
        return True

    def _lose(self, count: int, why: str) -> None:
        if not self.lost:
            self._connection.tell("edf_message_lost", f"A message did not reach the EDF. {why}")
        self.lost += count
        self._why_lost = why
