"""Arrays in, numbers out: thresholds by the K-ratio."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calibrate.errors import CalibrationError
from calibrate.profile import Profile

if TYPE_CHECKING:
    from calibrate.fit import Calibration, calibrate_window, fit_profile
    from calibrate.paper import label_paper
    from calibrate.search import k_ratio

__all__ = [
    "Calibration",
    "CalibrationError",
    "Profile",
    "calibrate_window",
    "fit_profile",
    "k_ratio",
    "label_paper",
]

# Loaded on first use, so that reading a profile needs no numpy.
_HOMES = {
    "Calibration": "fit",
    "calibrate_window": "fit",
    "fit_profile": "fit",
    "k_ratio": "search",
    "label_paper": "paper",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
