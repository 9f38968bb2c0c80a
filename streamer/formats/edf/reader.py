"""Runs the vendor's library where its crashes and its printing cannot reach the user."""

import re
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
_COMPLAINT = re.compile(r"^.*(?:missing|error|corrupt|exception).*", re.IGNORECASE | re.MULTILINE)
_PROBLEMS = {
    to_asc.DAMAGED: "is a damaged EDF file. Copy it again from the Host PC, or try "
    "edf2asc -failsafe on it.",
    to_asc.NO_LIBRARY: "cannot be read, as eyelinkio's library does not load on this machine. "
    "Convert it with edf2asc.",
    to_asc.NO_ROOM: "could not be unpacked in the temporary folder. Free some space there.",
    to_asc.NO_SAMPLES: "holds no gaze samples. Record with file samples on, and with GAZE in "
    "file_sample_data.",
}


def open_edf(source: TextFile, options: ReadOptions) -> AscRecording:
    if find_spec("eyelinkio") is None:
        raise GazeStreamerError(
            f"Reading {source.name} needs eyelinkio. "
            "Run `pip install eyelinkio`, or convert the file with edf2asc."
        )
    folder = Path(tempfile.mkdtemp(prefix="gaze-streamer-"))
    try:
        warnings = _convert(source, folder)
        text = TextFile(folder / to_asc.TARGET, options.encoding, name=source.name)
        recording = AscRecording(text, options, warnings)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(text, shutil.rmtree, folder, ignore_errors=True)
    return recording


def _convert(source: TextFile, folder: Path) -> list[str]:
    """Leaves the ASC twin in `folder`, and returns what the user should be warned of."""
    # The library opens only plain names, and no compressed file.
    copy = folder / to_asc.SOURCE
    with copy.open("wb") as file:
        file.writelines(source.blocks())
    with tempfile.TemporaryFile() as printed:
        try:
            status = subprocess.run(
                [sys.executable, to_asc.__file__],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                timeout=_TIMEOUT_S + _TIMEOUT_S_PER_MB * copy.stat().st_size / 1e6,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            status = to_asc.DAMAGED
        printed.seek(0)
        complaint = _COMPLAINT.search(printed.read(10_000).decode("ascii", "replace"))
    copy.unlink()
    if status not in (0, to_asc.STOPS_EARLY):
        problem = _PROBLEMS.get(status, _PROBLEMS[to_asc.DAMAGED])
        raise GazeStreamerError(f"{source.name} {problem}")
    warnings = []
    if complaint:
        said = complaint[0].strip(". \r")[:100]
        warnings.append(f"The file may be damaged. The EDF library reports: {said}.")
    if status == to_asc.STOPS_EARLY:
        warnings.append("The file stops inside a recording block, so it is cut short or damaged.")
    return warnings
