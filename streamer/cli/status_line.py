"""What a running service shows. A thread does the writing, since a terminal can block."""

import shutil
import sys
import threading
from contextlib import suppress
from math import inf
from queue import SimpleQueue
from time import perf_counter

from streamer.cli.console import printable
from streamer.messages import Gap, Heartbeat, Message, Notice, ProfileChange

_MAX_WAITING = 1000
_REDRAW_S = 0.5
# Gaps that come sooner are summed, so that a flood of them cannot bury a warning.
_GAP_LINES_APART_MS = 1000.0


class StatusLine:
    """Plain text, not Rich: drawing with that would hold the GIL for milliseconds."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._live = not quiet and sys.stderr.isatty()
        self._waiting: SimpleQueue[Message | str | None] = SimpleQueue()
        self._state = ""
        self._posted_s = 0.0
        self._last_beat: Heartbeat | None = None
        self._threshold = ""
        self._shown = 0
        self._gap_shown_ms = -inf
        self._unshown_lost = 0
        self._thread = threading.Thread(target=self._draw, name="status line", daemon=True)
        self._thread.start()

    def say(self, text: str, *, routine: bool = False) -> None:
        if not (routine and self._quiet):
            self._waiting.put(text)

    def watch(self, message: Message) -> None:
        """Called from the service's loop: wakes the thread only when there is news."""
        near_gap = 0 <= message.time_ms - self._gap_shown_ms < _GAP_LINES_APART_MS
        if not near_gap:
            self._sum_up_gaps()
        if isinstance(message, Gap) and message.lost_samples:
            if near_gap:
                self._unshown_lost += message.lost_samples
                return
            self._gap_shown_ms = message.time_ms
        elif isinstance(message, Heartbeat):
            due = self._live and perf_counter() - self._posted_s >= _REDRAW_S
            if not due and message.state == self._state:
                return
            self._state, self._posted_s = message.state, perf_counter()
        elif not isinstance(message, (Notice, ProfileChange)):
            return
        if self._waiting.qsize() < _MAX_WAITING:
            self._waiting.put(message)

    def close(self) -> None:
        self._sum_up_gaps()
        self._waiting.put(None)
        self._thread.join(5.0)

    def _sum_up_gaps(self) -> None:
        if self._unshown_lost and self._waiting.qsize() < _MAX_WAITING:
            self.say(
                f"More gaps in the next second: {self._unshown_lost} samples lost.", routine=True
            )
            self._unshown_lost = 0

    def _draw(self) -> None:
        with suppress(OSError):
            while (news := self._waiting.get()) is not None:
                if isinstance(news, Heartbeat):
                    self._show(news)
                elif line := self._line_for(news):
                    self._write(printable(line), "\n")
            self._write("", "\r" if self._shown else "")

    def _line_for(self, news: Message | str) -> str | None:
        if isinstance(news, str):
            return news
        if isinstance(news, Notice) and news.level == "warning":
            return f"Warning: {news.text}"
        if self._quiet:
            return None
        if isinstance(news, Notice):
            return news.text
        if isinstance(news, Gap):
            return (
                f"Gap ({news.reason}): {news.lost_samples} samples lost at {news.time_ms:.0f} ms."
            )
        if isinstance(news, ProfileChange):
            profile, first = news.profile, not self._threshold
            unit = "px" if profile["method"] == "idt" else "px/s"
            self._threshold = f"threshold {profile['threshold']:.5g} {unit}"
            if first or not self._live:
                return f"Profile: {profile['method']}, {profile['preset']}, {self._threshold}."
        return None

    def _show(self, beat: Heartbeat) -> None:
        last, self._last_beat = self._last_beat, beat
        if not self._live:
            if not self._quiet:
                self._write(f"State: {beat.state}.", "\n")
            return
        parts = [str(beat.state), f"{beat.samples_seq:,} samples"]
        if beat.calibration_progress is not None and beat.state in ("calibrating", "running"):
            done = round(20 * beat.calibration_progress)
            parts.append(f"[{'#' * done:.<20}] {beat.calibration_progress:.0%}")
        if last and last.state == beat.state and beat.state in ("calibrating", "running"):
            seconds = (beat.sent_ns - last.sent_ns) / 1e9
            parts.append(f"{(beat.samples_seq - last.samples_seq) / seconds:.0f} Hz")
        if beat.state == "running":
            parts += [self._threshold, beat.eye_state]
        # Whole parts go, as a cut number is a wrong one. The margin is for the echo of Ctrl-C.
        room = shutil.get_terminal_size().columns - 3
        while len(line := " | ".join(filter(None, parts))) > room and parts:
            parts.pop()
        self._write(line, "")

    def _write(self, text: str, end: str) -> None:
        over = "\r" if self._shown else ""
        sys.stderr.write(f"{over}{text:<{self._shown}}{end}")
        sys.stderr.flush()
        self._shown = 0 if end else len(text)
