"""The one line that tells an experimenter whether all is well."""

from typing import Literal, NamedTuple

from streamer.messages import End, State

Tone = Literal["plain", "idle", "good", "busy", "warn", "bad"]


class Status(NamedTuple):
    tone: Tone
    headline: str
    detail: str = ""


STATES: dict[State, Status] = {
    "paused": Status("idle", "Paused", "The replay waits for the experiment to start it."),
    "waiting": Status("idle", "Waiting for samples", "Connected, but nothing is being recorded."),
    "calibrating": Status("busy", "Calibrating", "Let the participant look around freely."),
    "running": Status("good", "Running"),
    "reconnecting": Status("bad", "Tracker lost", "Check the cable and the Host PC. Retrying."),
    "lent": Status("busy", "Tracker lent out", "The experiment has the link, for set-up."),
    "ended": Status("idle", "Run ended"),
}
RECALIBRATING = Status("busy", "Recalibrating", "The old threshold stays in force meanwhile.")


def after_end(end: End) -> Status:
    if end.reason == "error":
        return Status("bad", "Service failed", end.error or "")
    detail = "The monitor will pick up the next run by itself."
    if end.reason == "stopped":
        return Status("warn", "Service stopped", detail)
    return Status("idle", "Replay finished", detail)
