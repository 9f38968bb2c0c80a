"""Files that take long to make: tried before the work begins, and written whole after it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from streamer.errors import GazeStreamerError
from streamer.formats.export.staging import STDOUT, Staging, is_stream

HTML = (".html", ".htm")
JSON = (".json",)


class Output(NamedTuple):
    """A file that exists is replaced only if it has one of the `suffixes`."""

    flag: str
    path: Path | None
    suffixes: tuple[str, ...]


def check_outputs(outputs: Iterable[Output], inputs: Iterable[Path]) -> None:
    """Raise unless each can be written without harm. Leaves nothing behind."""
    taken = {path: f"the input {path}" for path in inputs}
    for flag, path, suffixes in outputs:
        if path is None:
            continue
        for other, role in taken.items():
            if _same(path, other):
                raise GazeStreamerError(f"{flag} {path} would replace {role}. Choose another name.")
        taken[path] = f"what {flag} writes"
        if is_stream(path):
            continue
        if path.is_dir():
            raise GazeStreamerError(f"{flag} {path} is a folder. Name a file in it.")
        # With a forgotten name, `--report *.asc` would take the first recording for the output.
        if path.exists() and path.stat().st_size and path.suffix.lower() not in suffixes:
            raise GazeStreamerError(
                f"{flag} {path} would replace a file that is not named *{suffixes[0]}, and may be "
                "a recording. Choose another name, or remove it first."
            )
        _rehearse(path)


def write_output(path: Path, text: str) -> None:
    with Staging() as staging:
        staging.open(path).write(text)


def to_stdout(*paths: Path | None) -> bool:
    return STDOUT in paths


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return str(first.resolve()).casefold() == str(second.resolve()).casefold()


class _RehearsalOver(Exception):  # noqa: N818
    """Makes `Staging` undo all that it did."""


def _rehearse(path: Path) -> None:
    with suppress(_RehearsalOver), Staging() as staging:
        draft = staging.open(path)
        is_new = not path.exists()
        try:
            # A full disk takes a new file, and fails only at its first byte.
            print(file=draft, flush=True)
            # Only the real name shows whether it is allowed, or locked by another program.
            path.open("ab").close()
        except OSError as error:
            raise GazeStreamerError(
                f"{path} cannot be written: {error.strerror}. Close it, or choose another place."
            ) from None
        if is_new:
            path.resolve().unlink()
        raise _RehearsalOver
