"""How much earlier our saccades were announced than the tracker's own."""

from collections import deque
from dataclasses import dataclass, field
from statistics import quantiles
from typing import NamedTuple

from streamer.messages import Eye, SaccadeEnd, TrackerEvent

# Each side's saccade is over and announced long before this many more have come.
_UNMATCHED_KEPT = 8


class _Saccade(NamedTuple):
    """The last two are the stamps of the newest sample when its start and its end were known."""

    onset_ms: float
    end_ms: float
    start_known_ms: float
    end_known_ms: float


@dataclass
class _Tally:
    """For one eye."""

    ours: deque[_Saccade] = field(default_factory=lambda: deque(maxlen=_UNMATCHED_KEPT))
    theirs: deque[_Saccade] = field(default_factory=lambda: deque(maxlen=_UNMATCHED_KEPT))
    start_leads_ms: list[float] = field(default_factory=list)
    end_leads_ms: list[float] = field(default_factory=list)
    their_count: int = 0
    start_known_ms: float | None = None

    def match(self) -> None:
        for ours in self.ours:
            for theirs in self.theirs:
                if ours.onset_ms <= theirs.end_ms and theirs.onset_ms <= ours.end_ms:
                    self.start_leads_ms.append(theirs.start_known_ms - ours.start_known_ms)
                    self.end_leads_ms.append(theirs.end_known_ms - ours.end_known_ms)
                    self.ours.remove(ours)
                    self.theirs.remove(theirs)
                    return


class Comparison:
    """Both sides are timed by their place among the samples, so a stall favours neither."""

    def __init__(self) -> None:
        self._tallies: dict[Eye, _Tally] = {"left": _Tally(), "right": _Tally()}
        self._our_count = 0

    def add_ours(self, end: SaccadeEnd, announced_ms: float) -> None:
        self._our_count += 1
        for tally in self._tallies.values():
            tally.ours.append(_Saccade(end.onset_ms, end.time_ms, announced_ms, end.decided_ms))
            tally.match()

    def add_theirs(self, event: TrackerEvent, newest_ms: float) -> None:
        tally = self._tallies[event.eye]
        if event.kind == "blink":
            # The tracker wraps each blink in a saccade.
            tally.start_known_ms = None
        elif event.kind == "saccade" and event.edge == "start":
            tally.start_known_ms = newest_ms
        elif event.kind == "saccade" and tally.start_known_ms is not None:
            assert event.onset_ms is not None
            tally.theirs.append(
                _Saccade(event.onset_ms, event.time_ms, tally.start_known_ms, newest_ms)
            )
            tally.their_count += 1
            tally.start_known_ms = None
            tally.match()

    def summary(self, followed_eye: str | None) -> list[str]:
        seen = {eye: tally for eye, tally in self._tallies.items() if tally.their_count}
        lines = []
        for eye, tally in seen.items():
            if followed_eye in seen and eye != followed_eye:
                continue
            lines.append(
                f"Saccades: {self._our_count} ours, {tally.their_count} the tracker's ({eye} eye), "
                f"{len(tally.start_leads_ms)} in common."
            )
            if tally.start_leads_ms:
                lines.append(f"Our starts came {_lead(tally.start_leads_ms)}.")
                lines.append(f"Our ends came {_lead(tally.end_leads_ms)}.")
        return lines or ["No saccade of the tracker's came while ours were labelled."]


def _lead(leads_ms: list[float]) -> str:
    # Doubling changes no quartile of many values, and lets a single one have them.
    low, middle, high = quantiles(leads_ms * 2, n=4, method="inclusive")
    word = "earlier" if middle >= 0 else "later"
    low, high = (low, high) if middle >= 0 else (-high, -low)
    return (
        f"{abs(middle):.1f} ms {word} than the tracker's (median; quartiles {low:.1f}, {high:.1f})"
    )
