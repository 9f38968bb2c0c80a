"""The wording of the messages that go into the EDF."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from streamer.messages import SaccadeEnd

PREFIX = "GAZE_STREAMER"
# The Duo takes under 120 characters, and an offset needs up to 9 of them.
_LINE_CHARACTERS = 110
_LONGEST_OFFSET_MS = 9_999_999
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_STARTS_LIKE_AN_OFFSET = re.compile(r"[-+]?\.?\d")


def with_offset(line: str, delay_ms: float) -> str:
    """Data Viewer subtracts a leading number from the stamp, so the text's own must not lead."""
    offset_ms = int(delay_ms) if abs(delay_ms) <= _LONGEST_OFFSET_MS else 0
    return f"{offset_ms} {line}" if offset_ms or _STARTS_LIKE_AN_OFFSET.match(line) else line


def message_lines(text: str) -> list[str]:
    """Printable ASCII in short lines, so that no text can end its message and begin a command."""
    plain = _CONTROL_CHARACTERS.sub(" ", text).encode("ascii", "backslashreplace").decode().strip()
    return textwrap.wrap(plain, _LINE_CHARACTERS, subsequent_indent="... ", break_on_hyphens=False)


def profile_lines(profile: Mapping[str, Any]) -> list[str]:
    """All that labelling depends on, as name=value, with every digit."""
    head = f"{PREFIX} PROFILE "
    pairs = " ".join(pair.replace(" ", "") for pair in _pairs(profile))
    return [
        line
        for piece in textwrap.wrap(pairs, _LINE_CHARACTERS - len(head), break_on_hyphens=False)
        for line in message_lines(head + piece)
    ]


def _pairs(fields: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _pairs(value, f"{name}.")
        elif value is not None and name != "advice":
            yield f"{prefix}{name}={value}"


def saccade_line(end: SaccadeEnd, announced_ms: float) -> str:
    return (
        f"{PREFIX} SACCADE {end.id} {end.onset_ms:.1f} {end.time_ms:.1f} {announced_ms:.1f} "
        f"{end.start_x_px:.1f} {end.start_y_px:.1f} {end.x_px:.1f} {end.y_px:.1f} "
        f"{end.amplitude_deg:.2f}"
    )
