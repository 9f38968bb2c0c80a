"""EDF files on the Host PC: opening them, and copying them into the one folder allowed."""

import re
import tempfile
from pathlib import Path

from streamer.errors import RequestError
from streamer.sources.eyelink.link import Link

_NAME = re.compile(r"([A-Za-z0-9][A-Za-z0-9_]{0,7})(?:\.edf)?", re.IGNORECASE | re.ASCII)
# On Windows these are devices in every folder, whatever the extension.
_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)


def edf_name(text: str) -> str:
    """With its extension. The Host PC's rule for names also rules out any path."""
    match = _NAME.fullmatch(text)
    if not match or _DEVICE.fullmatch(match[1]):
        raise RequestError(
            f"{text!r:.40} cannot name an EDF file. Give up to 8 letters, digits or underscores, "
            "not starting with an underscore, and no Windows device name such as CON."
        )
    return f"{match[1]}.edf"


class EdfFiles:
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder and folder.resolve()
        self.open_name: str | None = None
        self.last_name: str | None = None
        # Opened in this run and not yet copied: the Host PC has the only copy.
        self.unfetched: list[str] = []

    def prepare_folder(self) -> None:
        """Before the run, so that a wrong folder does not show only after it."""
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()

    def check_unused(self, name: str) -> None:
        if name.lower() in map(str.lower, self.unfetched):
            raise RequestError(
                f"{name} holds data from this run, which opening it again would erase. "
                "Choose another name, or fetch it first."
            )

    def require_folder(self) -> Path:
        if self.folder is None:
            raise RequestError("The service has no folder for EDF files. Start it with --edf-dir.")
        return self.folder

    def open(self, link: Link, name: str) -> None:
        link.go_offline()
        self.close(link)
        link.order(f"open {name}", "openDataFile", name)
        self.open_name = self.last_name = name
        self.unfetched.append(name)

    def close(self, link: Link) -> None:
        if self.open_name:
            name, self.open_name = self.open_name, None
            link.go_offline()
            link.order(f"close {name}", "closeDataFile")

    def fetch(self, link: Link, name: str) -> Path:
        """pylink writes into a new, empty folder, so that it can replace nothing."""
        folder = self.require_folder()
        link.go_offline()
        try:
            with tempfile.TemporaryDirectory(prefix="fetching-", dir=folder) as staging:
                copy = Path(staging, name)
                size = link.call(f"send {name}", "receiveDataFile", name, str(copy))
                received = copy.stat().st_size if copy.is_file() else 0
                if not received or (isinstance(size, int) and not 0 < size <= received):
                    raise RequestError(f"{name} did not arrive whole (code {size}). Try again.")
                path = _move_beside_others(copy, folder)
                # Some trackers send a video file along.
                for companion in list(Path(staging).iterdir()):
                    _move_beside_others(companion, folder)
        except OSError as error:
            raise RequestError(f"Cannot write {name} in {folder}: {error.strerror}.") from None
        self.unfetched = [other for other in self.unfetched if other.lower() != name.lower()]
        return path


def _move_beside_others(file: Path, folder: Path) -> Path:
    """Under its own name, or with the first number that is free."""
    target, number = folder / file.name, 1
    while True:
        try:
            # The name is claimed in one step. Windows would follow a dangling link in doing so.
            if not target.is_symlink():
                target.touch(exist_ok=False)
                return file.replace(target)
        except FileExistsError:
            pass
        number += 1
        target = folder / f"{file.stem}-{number}{file.suffix}"
