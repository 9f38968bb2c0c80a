"""A PsychoPy window as a screen, and its stimuli as regions."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.path import Path
from numpy.typing import NDArray
from psychopy.tools.monitorunittools import convertToPix

from streamer.client.regions import Point, Region
from streamer.client.screen import Screen
from streamer.errors import GazeStreamerError

UNITS = ("pix", "height", "norm", "cm", "deg")
_CORNERS = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5)])
# From an anchor to the middle of its stimulus, as a share of the size.
_TO_MIDDLE = {"left": 0.5, "bottom": 0.5, "right": -0.5, "top": -0.5, "center": 0, "centre": 0}


class WindowScreen(Screen):
    """Scales come from PsychoPy's own conversion, so a stimulus is drawn where the eye looks."""

    def __init__(self, win: Any, units: str | None = None) -> None:
        self._win = win
        self._pix_per_unit = _pix_per_unit(win, units or win.units)
        # On a Retina screen `size` counts device pixels, and a `pix` is two of them.
        size_pix = np.array(win.size, float) / (2 if win.useRetina else 1)
        half_width, half_height = size_pix / self._pix_per_unit / 2
        try:
            px_per_deg = float(_pix_per_unit(win, "deg")[0])
        except GazeStreamerError:
            px_per_deg = None
        super().__init__(
            size_pix,
            top_left=(-half_width, half_height),
            bottom_right=(half_width, -half_height),
            px_per_deg=px_per_deg,
        )
        self._outlines: WeakKeyDictionary[Any, tuple[bytes, Outline]] = WeakKeyDictionary()

    def from_window_units(self, pos: Any) -> Point:
        """The two differ if gaze was asked for in units other than the window's."""
        x, y = convertToPix(np.zeros(2), pos, self._win.units, self._win) / self._pix_per_unit
        return float(x), float(y)

    def _allows_scale(self, tracker_px_per_px: float) -> bool:
        """A full screen is the same screen at any density."""
        return bool(self._win.fullscr) or super()._allows_scale(tracker_px_per_px)

    def region(self, region: Region) -> Region:
        """A stimulus's own `contains` is too slow for every sample, and uses its own units."""
        if getattr(region, "win", None) is not self._win:
            return region
        corners_pix = np.asarray(_outline_pix(region), float)
        key = corners_pix.tobytes()
        known = self._outlines.get(region)
        if known is None or known[0] != key:
            known = self._outlines[region] = key, Outline(corners_pix / self._pix_per_unit)
        return known[1]


class Outline:
    def __init__(self, corners: NDArray[np.float64]) -> None:
        self._left, self._bottom = corners.min(axis=0).tolist()
        self._right, self._top = corners.max(axis=0).tolist()
        self._path = Path(corners)

    def contains(self, x: float, y: float, /) -> bool:
        return (
            self._left <= x <= self._right
            and self._bottom <= y <= self._top
            and self._path.contains_point((x, y))
        )


def _pix_per_unit(win: Any, units: str) -> NDArray[np.float64]:
    if units not in UNITS:
        raise GazeStreamerError(
            f"Gaze cannot be given in {units!r}. Set its units to one of {', '.join(UNITS)}."
        )
    try:
        return np.asarray(convertToPix(np.ones(2), np.zeros(2), units, win), float)
    except ValueError as error:
        raise GazeStreamerError(
            f"Units of {units} need the monitor's width, distance and size in pixels. {error}"
        ) from None


def _outline_pix(stimulus: Any) -> Any:
    if hasattr(stimulus, "box"):
        # A TextBox2. Its frame's own corners are wrong between a move and the next draw.
        size = convertToPix(stimulus.size, np.zeros(2), stimulus.units, stimulus.win)
        return _placed(stimulus, (_CORNERS + [_TO_MIDDLE[side] for side in stimulus.anchor]) * size)
    if hasattr(stimulus, "alignText"):
        return _placed(stimulus, _text_corners_pix(stimulus))
    if hasattr(stimulus, "border"):
        # Its `verticesPix` are the triangles that fill it.
        return stimulus._borderPix
    if hasattr(stimulus, "verticesPix"):
        return stimulus.verticesPix
    raise GazeStreamerError(
        f"A {type(stimulus).__name__} has no outline. Use a Circle or a Rectangle as the region."
    )


def _text_corners_pix(text: Any) -> Any:
    """Where the letters are drawn. The text's own `contains` ignores anchor and alignment."""
    width, height = text.boundingBox
    wrap = text._wrapWidthPix
    x = _TO_MIDDLE[text.anchorHoriz] * wrap - _TO_MIDDLE[text.alignText] * (wrap - width)
    return _CORNERS * (width, height) + (x, _TO_MIDDLE.get(text.anchorVert, 0) * height)


def _placed(stimulus: Any, corners_pix: Any) -> Any:
    """Turned about the stimulus's position, and moved there."""
    angle = np.radians(stimulus.ori)
    clockwise = np.array([(np.cos(angle), -np.sin(angle)), (np.sin(angle), np.cos(angle))])
    position = convertToPix(np.zeros(2), stimulus.pos, stimulus.units, stimulus.win)
    return corners_pix @ clockwise + position
