"""The feature that the threshold applies to, over the last seconds, in columns fit to draw."""

from collections import deque
from math import inf, isnan
from typing import Any

import numpy as np

from calibrate.profile import Profile
from calibrate.trace import feature_trace
from calibrate.window import Floats
from streamer.inputs import Setup
from streamer.monitor.history import LABELS, History

SPAN_MS = 5000.0
_BIN_MS = 5.0
# Longer than any filter, so that the feature is right up to the edges of a stretch.
_MARGIN_MS = 250.0
_MOST_MARKERS = 40
_MOST_PROFILES = 64
_FEATURES = {"ivt": "Velocity", "iavt": "Effective velocity", "idt": "Dispersion"}
_TICKS: dict[str, tuple[float, ...]] = {
    "deg/s": (0, 30, 100, 300, 600),
    "px/s": (0, 1000, 4000, 12_000, 24_000),
    "deg": (0, 1, 3, 8, 16),
    "px": (0, 40, 120, 300, 600),
}


def display_unit(profile: Profile) -> tuple[str, float]:
    """The unit to show, and how many of the profile's make one. A guessed scale is not used."""
    if profile.scale_assumed:
        return profile.unit, 1.0
    return profile.unit.replace("px", "deg"), profile.px_per_deg


class Trace:
    def __init__(self) -> None:
        # Each with the stamp at which it took effect.
        self._profiles: deque[tuple[float, Profile]] = deque(maxlen=_MOST_PROFILES)
        self._markers: deque[tuple[float, str]] = deque(maxlen=_MOST_MARKERS)

    @property
    def profile(self) -> Profile | None:
        return self._profiles[-1][1] if self._profiles else None

    def use(self, profile: Profile, since_ms: float = -inf) -> None:
        self._profiles.append((since_ms, profile))

    def mark(self, time_ms: float, text: str) -> None:
        self._markers.append((time_ms, text))

    def clock_stepped_back(self) -> None:
        self._markers.clear()
        if profile := self.profile:
            self._profiles.clear()
            self.use(profile)

    def view(self, history: History, setup: Setup) -> dict[str, Any] | None:
        """A column holds the peak of its samples. `labels` and `thresholds` are runs of columns."""
        recent = history.last(SPAN_MS + _MARGIN_MS)
        if len(recent) < 2:
            return None
        bin_ms = max(_BIN_MS, 1250 / setup.rate_hz)
        count = int(SPAN_MS / bin_ms)
        # Columns are tied to the tracker's clock, so their peaks do not flicker as they scroll.
        first_bin = recent.time_ms[-1] // bin_ms + 1 - count
        bins = (recent.time_ms // bin_ms - first_bin).astype(np.intp)

        def peaks(values: Floats) -> Floats:
            starts = np.flatnonzero((np.diff(bins, prepend=-1) > 0) & (bins >= 0))
            columns = np.full(count, np.nan)
            columns[bins[starts]] = np.fmax.reduceat(values, starts)
            return columns

        if profile := self.profile:
            unit, scale = display_unit(profile)
            title = f"{_FEATURES[profile.method]}, {unit}"
            feature, threshold = self._feature_and_threshold(recent)
        else:
            unit, scale = ("deg/s", setup.px_per_deg_x) if setup.px_per_deg_x else ("px/s", 1.0)
            title = f"Velocity, {unit} (no threshold yet)"
            feature, threshold = _plain_speed(recent), np.full(len(recent), np.nan)

        ticks = _TICKS[unit]
        if profile and (profile.method, profile.preset) == ("idt", "live"):
            # Its window holds only a part of a saccade.
            ticks = tuple(tick / 4 for tick in ticks)
        while profile and profile.threshold / scale > ticks[-1] / 2:
            ticks = tuple(2 * tick for tick in ticks)
        values = (peaks(feature) / scale).round(3).tolist()
        codes = peaks(recent.label_codes)
        markers = [(time_ms / bin_ms - first_bin, text) for time_ms, text in self._markers]
        return {
            "title": title,
            "ticks": ticks,
            "bin_ms": bin_ms,
            "values": [None if isnan(value) else value for value in values],
            "labels": [(LABELS[int(code)], *span) for code, *span in _runs(codes)],
            "thresholds": _runs(peaks(threshold) / scale),
            "markers": [(float(at), text) for at, text in markers if 0 <= at <= count],
        }

    def _feature_and_threshold(self, recent: History) -> tuple[Floats, Floats]:
        """Each sample as the profile of its own time saw it: a new one may smooth differently."""
        feature, threshold = np.full((2, len(recent)), np.nan)
        time_ms, x_px, y_px = recent.time_ms, recent.x_px, recent.y_px
        starts = np.searchsorted(time_ms, [since_ms for since_ms, _ in self._profiles]).tolist()
        stops = [*starts[1:], len(recent)]
        for index, (_, profile) in enumerate(self._profiles):
            threshold[starts[index] : stops[index]] = profile.threshold
            # The first profile also stands in for the time when there was none.
            first, stop = starts[index] if index else 0, stops[index]
            if first < stop:
                reach_ms = (time_ms[first] - _MARGIN_MS, time_ms[stop - 1] + _MARGIN_MS)
                around = slice(*np.searchsorted(time_ms, reach_ms))
                values = feature_trace(profile, time_ms[around], x_px[around], y_px[around])
                feature[first:stop] = values[first - around.start : stop - around.start]
        return feature, threshold


def _plain_speed(recent: History) -> Floats:
    """Over about 10 ms: something to watch until there is a profile."""
    time_ms, x_px, y_px = recent.time_ms, recent.x_px, recent.y_px
    back = np.searchsorted(time_ms, time_ms - 10).clip(max=np.arange(-1, len(recent) - 1))
    span_s = (time_ms - time_ms[back]) / 1000
    span_s[span_s <= 0] = np.nan
    speed: Floats = np.hypot(x_px - x_px[back], y_px - y_px[back]) / span_s
    return speed


def _runs(columns: Floats) -> list[tuple[float, int, int]]:
    """The value, first column and end of each run of one value. NaN belongs to no run."""
    edges = [0, *(np.flatnonzero(columns[1:] != columns[:-1]) + 1).tolist(), len(columns)]
    values = columns[edges[:-1]].tolist()
    return [run for run in zip(values, edges, edges[1:], strict=False) if not isnan(run[0])]
