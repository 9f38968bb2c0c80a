"""The pipeline: samples in, labels and events out. No I/O: time comes in with the samples."""

from importlib.util import find_spec
from pathlib import Path

from streamer.errors import GazeStreamerError


def refuse_shadowed_calibrate() -> None:
    """Experiments often have a calibrate.py of their own. Name it, rather than run it."""
    spec = find_spec("calibrate")
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin)
    is_package = spec.submodule_search_locations is not None
    if is_package and (
        found.with_name("dispersion.py").exists() or found.parents[1] == Path(__file__).parents[2]
    ):
        return
    raise GazeStreamerError(
        f"{found.parent if is_package else found} hides gaze-streamer's own `calibrate` package. "
        "Rename it, for example to my_calibrate" + ("." if is_package else ".py.")
    )


refuse_shadowed_calibrate()
