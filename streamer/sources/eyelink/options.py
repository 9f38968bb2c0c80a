"""What a user chooses about the tracker."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

LinkShape = Literal["own", "share", "listen"]

DEFAULT_TRACKER = "100.1.1.1"


@dataclass(frozen=True, slots=True, kw_only=True)
class EyeLinkOptions:
    """None leaves a setting as the Host PC has it."""

    tracker: str = DEFAULT_TRACKER
    link: LinkShape = "own"
    take_over: bool = False
    tracker_hz: int | None = None
    link_filter: int | None = None
    edf: str | None = None
    edf_dir: Path | None = None
    edf_saccades: bool = False
    tracker_events: bool = False
