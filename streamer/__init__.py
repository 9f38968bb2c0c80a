"""Real-time eye-movement classification for gaze-contingent experiments.

Importing this loads neither numpy nor scipy: experiments pin their own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamer.client.frame import Frame, FrameEvent
from streamer.client.launcher import launch
from streamer.client.paradigms import (
    Boundary,
    Dwell,
    HoldFixation,
    ReactionTime,
    WaitForFixation,
    WaitForSaccade,
)
from streamer.client.regions import Circle, Rectangle
from streamer.client.screen import Screen
from streamer.client.subscriber import Subscriber
from streamer.errors import GazeStreamerError, RequestError, ServiceLostError
from streamer.messages import (
    BlinkEnd,
    BlinkStart,
    End,
    FixationEnd,
    FixationStart,
    Gap,
    Heartbeat,
    Loss,
    Marker,
    Message,
    Notice,
    ProfileChange,
    Restart,
    SaccadeCancel,
    SaccadeEnd,
    SaccadeStart,
    Sample,
    TrackerEvent,
)

if TYPE_CHECKING:
    from streamer.client.loop import GazeLoop
    from streamer.detect.classifier import Classifier

__all__ = [
    "BlinkEnd",
    "BlinkStart",
    "Boundary",
    "Circle",
    "Classifier",
    "Dwell",
    "End",
    "FixationEnd",
    "FixationStart",
    "Frame",
    "FrameEvent",
    "Gap",
    "GazeLoop",
    "GazeStreamerError",
    "Heartbeat",
    "HoldFixation",
    "Loss",
    "Marker",
    "Message",
    "Notice",
    "ProfileChange",
    "ReactionTime",
    "Rectangle",
    "RequestError",
    "Restart",
    "SaccadeCancel",
    "SaccadeEnd",
    "SaccadeStart",
    "Sample",
    "Screen",
    "ServiceLostError",
    "Subscriber",
    "TrackerEvent",
    "WaitForFixation",
    "WaitForSaccade",
    "launch",
]


# Loaded when first asked for. `Classifier` needs numpy.
_LAZY = {"Classifier": "streamer.detect.classifier", "GazeLoop": "streamer.client.loop"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
