"""Label sequences as small integers, which compare far faster than text."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibrate.errors import CalibrationError
from calibrate.window import Bools

Codes = NDArray[np.uint8]

NAMES = ("undefined", "fixation", "saccade", "pso", "pursuit", "blink", "lost", "unknown")
UNDEFINED, FIXATION, SACCADE, PSO, PURSUIT, BLINK, LOST, UNKNOWN = range(len(NAMES))


class Labels:
    """One label a sample. Made once from text, it can be handed to any number of analyses."""

    __slots__ = ("codes",)

    def __init__(self, codes: Codes) -> None:
        self.codes = codes

    @classmethod
    def of(cls, labels: "LabelsLike") -> "Labels":
        """From names such as "saccade" (empty is "undefined"), or from True for a saccade."""
        if isinstance(labels, Labels):
            return labels
        given = np.asarray(labels)
        if given.dtype == bool:
            return cls(np.where(given, SACCADE, FIXATION).astype(np.uint8))
        text = given.astype(str, copy=False)
        codes = np.zeros(len(text), np.uint8)
        known = text == ""
        for code, name in enumerate(NAMES):
            named = text == name
            codes[named] = code
            known |= named
        if not known.all():
            raise CalibrationError(
                f"There is no label {str(text[known.argmin()])!r}. Use {', '.join(NAMES)}."
            )
        return cls(codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, part: slice) -> "Labels":
        return Labels(self.codes[part])

    def among(self, *codes: int) -> Bools:
        found: Bools = self.codes == codes[0]
        for code in codes[1:]:
            found |= self.codes == code
        return found

    def seen(self) -> Bools:
        """Where the label says what the eye was doing."""
        return self.among(FIXATION, SACCADE, PSO, PURSUIT)


LabelsLike = Labels | ArrayLike


def ratio(part: float, whole: float) -> float:
    """NaN where there is nothing to divide by, so that no figure is made up."""
    return part / whole if whole else float("nan")


def require_same_length(**arrays: "Labels | NDArray[np.generic]") -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise CalibrationError(f"Give one value for each sample in every array: {lengths}.")
