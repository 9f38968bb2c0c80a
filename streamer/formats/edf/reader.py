"""Runs the vendor's library where its crashes and its printing cannot reach the user."""

import shutil
import subprocess
import sys
import tempfile
import weakref
from importlib.util import find_spec
from pathlib import Path

from streamer.errors import GazeStreamerError
from streamer.formats.asc.reader import AscRecording
from streamer.formats.edf import to_asc
from streamer.formats.options import ReadOptions
from streamer.formats.text import TextFile

MAGIC = b"SR_RESEARCH"
# Far slower than any real conversion: only a library that is stuck runs into this.
_TIMEOUT_S = 30.0
_TIMEOUT_S_PER_MB = 10.0


def open_edf(source: TextFile, options: ReadOptions) -> AscRecording:
    if find_spec("eyelinkio") is None:
        raise GazeStreamerError(
            f"Reading {source.name} needs eyelinkio. "
            "Run `pip install eyelinkio`, or convert the file with edf2asc."
        )
    folder = Path(tempfile.mkdtemp(prefix="gaze-streamer-"))
    try:
        text = TextFile(_convert(source, folder), options.encoding, name=source.name)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(text, shutil.rmtree, folder, ignore_errors=True)
    return AscRecording(text, options)


def _convert(source: TextFile, folder: Path) -> Path:
    # The library opens only plain names, and no compressed file.
    copy = folder / to_asc.SOURCE
    with copy.open("wb") as file:
        file.writelines(source.blocks())
    try:
        status: int | None = subprocess.run(
            [sys.executable, to_asc.__file__],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_TIMEOUT_S + _TIMEOUT_S_PER_MB * copy.stat().st_size / 1e6,
            check=False,
        ).returncode
    except subprocess.TimeoutExpired:
        status = None
    copy.unlink()
    if status == 0:
        return folder / to_asc.TARGET
    problem = {
        to_asc.NO_LIBRARY: "cannot be read, as eyelinkio's library does not load on this machine. "
        "Convert it with edf2asc.",
        to_asc.NO_ROOM: f"could not be unpacked in {folder.parent}. Free some space there.",
        to_asc.NO_SAMPLES: "was recorded without samples, or is cut short. Copy it again from the "
        "Host PC, or record with file samples on.",
    }.get(
        status or 0,
        "is a damaged EDF file. Copy it again from the Host PC, or try edf2asc -failsafe on it.",
    )
    raise GazeStreamerError(f"{source.name} {problem}")
