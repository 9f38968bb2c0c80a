"""The paper preset on whole arrays: labels at a threshold, and the search for the best one."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from calibrate.dispersion import Dispersion
from calibrate.errors import CalibrationError
from calibrate.features import effective_velocity_px_s, velocity_px_s
from calibrate.profile import Method
from calibrate.search import Curve, exact_search
from calibrate.window import Bools, Window


class PaperLabeller:
    """One method on one window. The feature is computed once, however many thresholds follow.

    Arrays have one value a window row. For `idt`, `feature` is the dispersion of the next 50 ms.
    `counted` marks the rows that enter K.
    """

    def __init__(self, window: Window, method: Method) -> None:
        if method not in get_args(Method):
            raise CalibrationError(f"There is no method {method!r}. Choose from ivt, iavt, idt.")
        self.dispersion = Dispersion(window) if method == "idt" else None
        if self.dispersion:
            self.feature, self.counted = self.dispersion.opening_px, window.tracked
        else:
            self.feature = (velocity_px_s if method == "ivt" else effective_velocity_px_s)(window)
            self.counted = ~np.isnan(self.feature)

    def is_saccade(self, threshold: float) -> Bools:
        if self.dispersion:
            return self.dispersion.is_saccade(threshold)
        return self.feature >= threshold

    def search(self) -> Curve:
        return self.dispersion.search() if self.dispersion else exact_search(self.feature)


def label_paper(
    time_ms: ArrayLike,
    x_px: ArrayLike,
    y_px: ArrayLike,
    *,
    method: Method,
    threshold: float,
    rate_hz: float,
) -> Bools:
    """True for each sample that the paper's definition calls a saccade; False for a lost one.

    `threshold` is in px/s, or in px for `idt`.
    """
    window = Window.of(time_ms, x_px, y_px, rate_hz=rate_hz)
    is_saccade = PaperLabeller(window, method).is_saccade(threshold)
    return is_saccade if window.rows is None else is_saccade[window.rows]
