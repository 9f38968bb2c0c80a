"""Warnings about a file that could be read only in part."""

from streamer.formats.text import TextFile
from streamer.messages import Notice

_REPORTED_LINES = 3


class Damage:
    """Tells of the lines that could not be read: the first few in full, then their number."""

    def __init__(self) -> None:
        self._count = 0
        self._cut = False

    def report(self, time_ms: float, problem: str) -> list[Notice]:
        self._count += 1
        if self._count > _REPORTED_LINES:
            return []
        return [Notice(time_ms=time_ms, code="file_damaged", text=f"{problem}.")]

    def cut(self, time_ms: float) -> list[Notice]:
        self._cut = True
        text = "The file is cut short. It was read up to its last whole sample."
        return [Notice(time_ms=time_ms, code="file_cut", text=text)]

    def finish(self, time_ms: float, file: TextFile, *, has_markers: bool) -> list[Notice]:
        notices = self.cut(time_ms) if file.truncated and not self._cut else []
        if file.garbled and has_markers:
            text = (
                "The file is not UTF-8 and was read as Windows-1252, so markers may be garbled. "
                "Give --encoding, such as cp1251, gbk or cp932."
            )
            notices.append(Notice(time_ms=time_ms, code="file_encoding", text=text))
        if self._count > _REPORTED_LINES:
            text = f"In all, {self._count:,} lines could not be read."
            notices.append(Notice(time_ms=time_ms, code="file_damaged", text=text))
        return notices
