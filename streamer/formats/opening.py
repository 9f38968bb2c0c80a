"""Tells a file's kind from its content, never from its name, and picks the reader."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.errors import GazeStreamerError
from streamer.formats.options import ReadOptions
from streamer.formats.recording import Recording
from streamer.formats.text import TextFile

if TYPE_CHECKING:
    from streamer.formats.arrays import RecordingArrays


def open_recording(path: str | PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Open a recording of any supported kind, or raise `GazeStreamerError` with the reason."""
    from streamer.formats.asc.reader import AscRecording
    from streamer.formats.table.reader import TableRecording

    path, options = Path(path), options or ReadOptions()
    if not path.is_file():
        raise GazeStreamerError(f"There is no file {path}. Check the name and the folder.")
    text = TextFile(path, options.encoding)
    if re.match(r"\*\*|MSG|START|\d", "".join(text.head()[:1])):
        return AscRecording(text, options)
    return TableRecording(text, options)


def load_arrays(path: str | PathLike[str], options: ReadOptions | None = None) -> "RecordingArrays":
    """Read a whole recording into numpy arrays, with its reference labels."""
    from streamer.formats.arrays import to_arrays

    return to_arrays(open_recording(path, options))
