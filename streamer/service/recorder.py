"""Writes the run log from a thread, so that no disk can hold up the stream."""

import os
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from time import perf_counter, sleep
from typing import BinaryIO

from streamer.errors import GazeStreamerError
from streamer.formats.runlog import Entry, encode_entries
from streamer.inputs import Break, Gaze, Handover, Setup
from streamer.messages import Notice

# About a quarter of an hour at 1000 Hz.
MAX_BACKLOG_BYTES = 64 << 20
_SLOW_S = 1.0
_RETRY_S = 0.2
_CLOSING_S = 5.0


def create_log_file(path: Path) -> BinaryIO:
    try:
        return path.open("xb", buffering=0)
    except FileExistsError:
        raise GazeStreamerError(
            f"{path} exists, and a run log is never overwritten. Give --record a new name."
        ) from None
    except OSError as error:
        raise GazeStreamerError(
            f"Cannot create {path}: {error.strerror}. Give --record a folder that can be written."
        ) from None


class Recorder:
    """A chunk that cannot be written waits in memory, and is tried again."""

    def __init__(self, file: BinaryIO, start: bytes) -> None:
        self._file = file
        self._entries: list[Entry] = []
        self.add = self._entries.append
        self._chunks: SimpleQueue[bytes | None] = SimpleQueue()
        # Each counter is written by one thread only.
        self._queued_bytes = 0
        self._written_bytes = 0
        self._waiting: deque[tuple[int, float]] = deque()
        self._write_error: str | None = None
        self._closing = False
        self._trouble: str | None = None
        self._in_hole = False
        self._dropped_samples = 0
        self._carried: dict[type, Entry] = {}
        self._time_ms = 0.0
        self._writer = threading.Thread(target=self._write, name="run log", daemon=True)
        self._writer.start()
        self._queue(start)

    def flush(self) -> None:
        """Hand what has been added to the writer."""
        entries = self._entries
        if not entries:
            return
        self._time_ms = next((e[0] for e in reversed(entries) if type(e) is Gaze), self._time_ms)
        backlog = self._queued_bytes - self._written_bytes
        # Well below the limit before resuming, so that there is one hole and not many.
        if backlog > (MAX_BACKLOG_BYTES // 2 if self._in_hole else MAX_BACKLOG_BYTES):
            self._drop(entries)
        else:
            if self._in_hole:
                entries[:0] = [Break("missing"), *self._carried.values()]
                self._carried.clear()
                self._in_hole = False
            self._queue(encode_entries(entries))
        entries.clear()

    def news(self) -> list[Notice]:
        """A notice for each change in how the disk is doing."""
        while self._waiting and self._waiting[0][0] <= self._written_bytes:
            self._waiting.popleft()
        trouble = None
        if self._in_hole:
            trouble = "The run log is losing samples, as the disk has taken none for too long."
        elif self._write_error:
            trouble = f"The run log cannot be written ({self._write_error}). Free some space."
        elif self._waiting and perf_counter() - self._waiting[0][1] > _SLOW_S:
            trouble = "The disk is slow, so the run log is behind. Record to a local disk."
        if trouble == self._trouble:
            return []
        self._trouble = trouble
        if trouble:
            text = f"{trouble} The stream goes on."
            return [Notice(time_ms=self._time_ms, code="log_trouble", text=text)]
        text = f"The run log has caught up, short of {self._dropped_samples} samples."
        return [Notice(time_ms=self._time_ms, level="info", code="log_resumed", text=text)]

    def close(self) -> str | None:
        """Says what the log lacks, if anything."""
        self.flush()
        self._closing = True
        self._chunks.put(None)
        written = -1
        while self._writer.is_alive() and self._written_bytes > written:
            written = self._written_bytes
            self._writer.join(_CLOSING_S)
        lacks = []
        if self._dropped_samples:
            lacks.append(f"{self._dropped_samples} samples")
        if unwritten := self._queued_bytes - self._written_bytes:
            lacks.append(f"its last {unwritten} bytes ({self._write_error or 'the disk is slow'})")
        return f"The run log lacks {' and '.join(lacks)}." if lacks else None

    def _drop(self, entries: list[Entry]) -> None:
        self._in_hole = True
        for entry in entries:
            if isinstance(entry, Gaze):
                self._dropped_samples += 1
            elif isinstance(entry, (Setup, Handover)):
                # What follows the hole cannot be labelled without these.
                self._carried[type(entry)] = entry

    def _queue(self, chunk: bytes) -> None:
        self._queued_bytes += len(chunk)
        self._waiting.append((self._queued_bytes, perf_counter()))
        self._chunks.put(chunk)

    def _write(self) -> None:
        with suppress(OSError), self._file:
            while (chunk := self._chunks.get()) is not None:
                while chunk:
                    last_try = self._closing
                    try:
                        count = self._file.write(chunk)
                    except OSError as error:
                        self._write_error = error.strerror
                        if last_try:
                            return
                        sleep(_RETRY_S)
                    else:
                        self._write_error = None
                        self._written_bytes += count
                        chunk = chunk[count:]
            # Only now: during the run it could stall the writes that a kill must not lose.
            os.fsync(self._file.fileno())
