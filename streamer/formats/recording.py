"""What every reader offers."""

from collections.abc import Iterator
from typing import Any, Protocol

from streamer.inputs import Item


class Recording(Protocol):
    """A file, or anything else that can be played from its start again and again."""

    def items(self) -> Iterator[Item]:
        """A fresh stream: a `Setup` first, then everything else in the file's order."""

    @property
    def progress(self) -> float:
        """How far the newest stream has come, from 0 to 1."""

    @property
    def run(self) -> Any:
        """For a run log, the live run's `settings` and starting `profile`. Otherwise None."""
