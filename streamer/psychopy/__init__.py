"""gaze-streamer in PsychoPy's units and on its clock."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamer.psychopy.loop import PsychoPyGaze

__all__ = ["PsychoPyGaze"]


def __getattr__(name: str) -> Any:
    # Builder loads the component through this package, and must not start OpenGL by doing so.
    if name == "PsychoPyGaze":
        from streamer.psychopy.loop import PsychoPyGaze

        return PsychoPyGaze
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
