"""Imports SR Research's pylink, and tells it from the other packages of that name."""

import io
from contextlib import redirect_stdout
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from streamer.errors import GazeStreamerError

_INSTALL = "pip install sr-research-pylink"
_NAMESAKES = ("pylink", "pylink-square")


class PylinkMissingError(GazeStreamerError):
    """No module of that name, which matters only to those with a tracker."""


def load_pylink() -> Any:
    try:
        # It prints its version, and stdout is for data.
        with redirect_stdout(io.StringIO()):
            pylink = import_module("pylink")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "pylink":
            raise PylinkMissingError(
                f"An EyeLink needs SR Research's pylink, which is not installed. Run: {_INSTALL}"
            ) from None
        raise GazeStreamerError(f"pylink cannot be imported ({error}). {_remedy()}") from None
    if not hasattr(pylink, "EyeLink"):
        where = getattr(pylink, "__file__", None) or next(iter(getattr(pylink, "__path__", "?")))
        raise GazeStreamerError(f"The pylink at {where} is not SR Research's. {_remedy()}")
    return pylink


def _remedy() -> str:
    installed = [name for name in _NAMESAKES if _is_installed(name)]
    if installed:
        return f"Run: pip uninstall {' '.join(installed)}, then {_INSTALL} --force-reinstall"
    return f"Remove any other pylink (pip uninstall {' '.join(_NAMESAKES)}), then run: {_INSTALL}"


def _is_installed(distribution: str) -> bool:
    try:
        version(distribution)
    except PackageNotFoundError:
        return False
    return True
