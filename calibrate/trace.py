"""The feature that a profile's threshold applies to, for plots."""

from numpy.typing import ArrayLike

from calibrate import live
from calibrate.paper import PaperLabeller
from calibrate.profile import Profile
from calibrate.window import Floats, Window


def feature_trace(profile: Profile, time_ms: ArrayLike, x_px: ArrayLike, y_px: ArrayLike) -> Floats:
    """One value a sample, in `profile.unit`, and NaN where there is none."""
    scale = profile.px_per_deg_x, profile.px_per_deg_y
    window = Window.of(time_ms, x_px, y_px, rate_hz=profile.rate_hz, px_per_deg=scale)
    if profile.preset == "paper":
        feature = PaperLabeller(window, profile.method).feature
    else:
        feature = live.feature(window, profile.method, profile.tuning)
    return feature if window.rows is None else feature[window.rows]
