"""Outputs appear whole or not at all: each is a draft beside its target until all are complete."""

import gzip
import io
import os
import secrets
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import TextIO

from streamer.errors import GazeStreamerError

STDOUT = Path("-")


def is_stream(path: Path) -> bool:
    """A pipe or a device cannot be replaced, only written to."""
    is_descriptor = path.parts[:3] in (("/", "dev", "stdout"), ("/", "dev", "fd"))
    return (
        path == STDOUT
        or is_descriptor
        or path == Path(os.devnull)
        or path.is_char_device()
        or path.is_fifo()
    )


class Staging:
    """A context in which to open outputs. An error inside it leaves every target as it was."""

    def __init__(self) -> None:
        self._files = ExitStack()
        self._drafts: dict[Path, Path] = {}
        self._new_folders: list[Path] = []
        self._outdated: list[Path] = []

    @property
    def targets(self) -> list[Path]:
        return list(self._drafts)

    def open(self, target: Path) -> TextIO:
        """UTF-8 with line feeds on every system, and compressed if the name ends in .gz."""
        if target == STDOUT:
            return sys.stdout
        path = target
        try:
            if not is_stream(target):
                self._make_folders(target.parent)
                path = target.resolve().with_name(f".gaze-streamer-{secrets.token_hex(6)}.part")
                self._drafts[target] = path
            raw = self._files.enter_context(path.open("wb"))
        except OSError as error:
            raise _unwritable(target, error) from None
        if target.suffix.lower() == ".gz":
            # With no name and no date inside, the same data gives the same bytes.
            packed = gzip.GzipFile("", "wb", compresslevel=4, fileobj=raw, mtime=0)
            return self._files.enter_context(io.TextIOWrapper(packed, "utf-8", newline=""))
        return self._files.enter_context(io.TextIOWrapper(raw, "utf-8", newline=""))

    def remove(self, path: Path) -> None:
        """Delete an earlier run's file along with the rest, unless this run replaces it."""
        self._outdated.append(path)

    def __enter__(self) -> "Staging":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._files.close()
                self._put_in_place()
        finally:
            with suppress(OSError):
                self._files.close()
            for draft in self._drafts.values():
                with suppress(OSError):
                    draft.unlink()
            for folder in reversed(self._new_folders if error else []):
                with suppress(OSError):
                    folder.rmdir()

    def _put_in_place(self) -> None:
        target = Path()
        try:
            # Windows locks a file that is open in a spreadsheet. Learn that before replacing any.
            for target in self._drafts:
                if target.exists():
                    target.open("ab").close()
            for target, draft in self._drafts.items():
                draft.replace(target.resolve())
            for target in set(self._outdated) - set(self._drafts):
                target.unlink(missing_ok=True)
        except OSError as error:
            raise _unwritable(target, error) from None

    def _make_folders(self, folder: Path) -> None:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        self._new_folders += reversed(missing)


def _unwritable(target: Path, error: OSError) -> GazeStreamerError:
    if isinstance(error, FileExistsError | NotADirectoryError):
        return GazeStreamerError(f"A folder in {target} is really a file. Choose another place.")
    return GazeStreamerError(
        f"{target} cannot be written: {error.strerror}. Close it, or choose another place."
    )
