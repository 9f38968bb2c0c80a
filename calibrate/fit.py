"""From a window of gaze to a profile."""

from dataclasses import dataclass
from typing import get_args

from numpy.typing import ArrayLike

from calibrate import live
from calibrate.errors import CalibrationError
from calibrate.paper import PaperLabeller
from calibrate.profile import Method, Preset, Profile
from calibrate.quality import check_window, judge
from calibrate.search import Curve, exact_search
from calibrate.window import Bools, Floats, Window


@dataclass(frozen=True, eq=False)
class Calibration:
    """A profile with its evidence. `feature` and `is_saccade` have one value a window row."""

    profile: Profile
    curve: Curve
    window: Window
    feature: Floats
    is_saccade: Bools


def calibrate_window(
    time_ms: ArrayLike,
    x_px: ArrayLike,
    y_px: ArrayLike,
    *,
    method: Method = "ivt",
    preset: Preset = "live",
    px_per_deg: tuple[float, float],
    rate_hz: float,
) -> Calibration:
    """Find the threshold with the lowest K, or raise `CalibrationError` with the reason.

    Lost samples are NaN. Pauses may be in the stamps. `px_per_deg` is (x, y).
    """
    for name, value, choices in (("method", method, Method), ("preset", preset, Preset)):
        if value not in get_args(choices):
            allowed = ", ".join(get_args(choices))
            raise CalibrationError(f"There is no {name} {value!r}. Choose from {allowed}.")
    window = Window.of(time_ms, x_px, y_px, rate_hz=rate_hz, px_per_deg=px_per_deg)
    saccades = check_window(window)
    if preset == "paper":
        labeller = PaperLabeller(window, method)
        feature, curve, tuning = labeller.feature, labeller.search(), {}
        is_saccade = labeller.is_saccade(curve.threshold)
    else:
        plan = live.prepare(window, method)
        feature, curve, tuning = plan.feature, exact_search(plan.feature, plan.band), plan.tuning
        is_saccade = feature >= curve.threshold
    verdict, advice = judge(window, curve, preset, saccades, is_saccade)
    profile = Profile(
        method=method,
        preset=preset,
        threshold=curve.threshold,
        rate_hz=float(rate_hz),
        px_per_deg_x=float(px_per_deg[0]),
        px_per_deg_y=float(px_per_deg[1]),
        k_ratio=curve.k_ratio,
        saccade_share=curve.saccade_share,
        band=curve.band,
        on_edge=curve.on_edge,
        noise_px=window.noise_px,
        lost_share=window.lost_share,
        window_s=float(window.seconds),
        saccades=len(saccades),
        verdict=verdict,
        advice=advice,
        tuning=tuning,
    )
    return Calibration(profile, curve, window, feature, is_saccade)


def fit_profile(
    time_ms: ArrayLike,
    x_px: ArrayLike,
    y_px: ArrayLike,
    *,
    method: Method = "ivt",
    preset: Preset = "live",
    px_per_deg: tuple[float, float],
    rate_hz: float,
) -> Profile:
    """The profile of `calibrate_window`, without the evidence."""
    return calibrate_window(
        time_ms, x_px, y_px, method=method, preset=preset, px_per_deg=px_per_deg, rate_hz=rate_hz
    ).profile


def manual_profile(
    threshold: float,
    *,
    method: Method,
    preset: Preset,
    px_per_deg: tuple[float, float],
    rate_hz: float,
) -> Profile:
    """The profile for a threshold that is given, with no window to measure."""
    tuning = {}
    if preset == "live":
        tuning = live.default_tuning(method, threshold, rate_hz, px_per_deg)
    return Profile(
        method=method,
        preset=preset,
        threshold=float(threshold),
        rate_hz=float(rate_hz),
        px_per_deg_x=float(px_per_deg[0]),
        px_per_deg_y=float(px_per_deg[1]),
        tuning=tuning,
    )
