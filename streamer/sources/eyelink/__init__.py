"""Live gaze from an EyeLink. Nothing here imports pylink until a link is opened."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamer.sources.eyelink.source import EyeLinkSource

__all__ = ["EyeLinkSource"]


def __getattr__(name: str) -> Any:
    # Every command's flags import `options`, and should not pay for the rest.
    if name == "EyeLinkSource":
        from streamer.sources.eyelink.source import EyeLinkSource

        return EyeLinkSource
    raise AttributeError(name)
