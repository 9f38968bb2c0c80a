"""How well the two eyes agree, in position and in their labels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibrate.errors import CalibrationError
from calibrate.study.agreement import kappa
from calibrate.study.labels import SACCADE, Labels, LabelsLike, ratio, require_same_length


@dataclass(frozen=True, slots=True)
class EyeCorrelation:
    """Pearson's `r`, and the least-squares line: right = `slope` * left + `intercept_px`."""

    r: float
    slope: float
    intercept_px: float
    samples: int


@dataclass(frozen=True, slots=True)
class EyeLabelAgreement:
    """`same` is the share of samples in the same class in both eyes.

    Fixations are so common that `same` is high by chance. `kappa` allows for that, and an overlap
    is the share, of the samples that either eye has in that class, that both have.
    """

    same: float
    kappa: float
    fixation_overlap: float
    saccade_overlap: float
    samples: int


def eye_correlation(left_px: ArrayLike, right_px: ArrayLike) -> EyeCorrelation:
    """Compare one coordinate of the two eyes, over the samples in which neither is NaN."""
    left, right = np.asarray(left_px, dtype=float), np.asarray(right_px, dtype=float)
    require_same_length(left_px=left, right_px=right)
    both = np.isfinite(left) & np.isfinite(right)
    left, right = left[both], right[both]
    if len(left) < 3:
        raise CalibrationError("The two eyes were tracked together in fewer than 3 samples.")
    if not (np.ptp(left) and np.ptp(right)):
        raise CalibrationError("One eye's position never changes, so nothing correlates with it.")
    (left_variance, covariance), (_, right_variance) = np.cov(left, right)
    slope = covariance / left_variance
    return EyeCorrelation(
        r=float(covariance / np.sqrt(left_variance * right_variance)),
        slope=float(slope),
        intercept_px=float(right.mean() - slope * left.mean()),
        samples=len(left),
    )


def eye_label_agreement(left_labels: LabelsLike, right_labels: LabelsLike) -> EyeLabelAgreement:
    """Compare saccade against the rest, over the samples in which both eyes were seen."""
    left, right = Labels.of(left_labels), Labels.of(right_labels)
    require_same_length(left_labels=left, right_labels=right)
    seen = left.seen() & right.seen()
    samples = int(seen.sum())
    if not samples:
        raise CalibrationError("No sample has a label for both eyes.")
    in_left, in_right = left.among(SACCADE)[seen], right.among(SACCADE)[seen]
    both, either = int(np.sum(in_left & in_right)), int(np.sum(in_left | in_right))
    neither = samples - either
    return EyeLabelAgreement(
        same=(both + neither) / samples,
        kappa=kappa(samples, int(in_left.sum()), int(in_right.sum()), both),
        fixation_overlap=ratio(neither, samples - both),
        saccade_overlap=ratio(both, either),
        samples=samples,
    )
