"""Recordings in, results out. Importing this loads no reader and no numpy, so help is quick."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.formats.options import ReadOptions
from streamer.formats.recording import Recording

if TYPE_CHECKING:
    from streamer.formats.arrays import RecordingArrays

__all__ = ["ReadOptions", "Recording", "load_arrays", "open_recording"]


def open_recording(path: str | PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Open a recording of any supported kind, or raise `GazeStreamerError` with the reason."""
    from streamer.formats.opening import open_file

    return open_file(Path(path), options or ReadOptions())


def load_arrays(path: str | PathLike[str], options: ReadOptions | None = None) -> "RecordingArrays":
    """Read a whole recording into numpy arrays, with its reference labels."""
    from streamer.formats.arrays import to_arrays

    return to_arrays(open_recording(path, options))
