"""Whether a measure is a trait of the person: the one-way intraclass correlation, ICC(1,1)."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from calibrate.errors import CalibrationError


@dataclass(frozen=True, slots=True)
class Repeatability:
    """`f` is the ANOVA ratio on `df_between` and `df_within`, and `p` its upper tail."""

    icc: float
    f: float
    p: float
    df_between: int
    df_within: int
    participants: int
    trials: int


def intraclass_correlation(participants: Iterable[ArrayLike]) -> Repeatability:
    """ICC(1,1) from each participant's values, one a trial. NaN marks a trial that failed.

    Participants may have different numbers of trials: the ICC then uses their harmonic mean, as
    Orioma et al. do.
    """
    from scipy.special import fdtrc

    given = (np.asarray(values, dtype=float).ravel() for values in participants)
    groups = [valid for values in given if len(valid := values[np.isfinite(values)])]
    if len(groups) < 2:
        raise CalibrationError(
            f"Repeatability needs at least 2 participants with a usable trial, not {len(groups)}."
        )
    sizes = np.array([len(group) for group in groups])
    df_between, df_within = len(groups) - 1, int(sizes.sum()) - len(groups)
    if not df_within:
        raise CalibrationError("Repeatability needs a participant with 2 or more usable trials.")
    values = np.concatenate(groups)
    # Differences at the level of rounding would give an arbitrary ratio.
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise CalibrationError("Every trial gave the same value, so there is no variance to share.")

    means = np.array([group.mean() for group in groups])
    between = float(sizes @ (means - values.mean()) ** 2) / df_between
    within = float(np.sum((values - np.repeat(means, sizes)) ** 2)) / df_within
    trials_each = len(groups) / float(np.sum(1 / sizes))
    f = between / within if within else inf
    return Repeatability(
        icc=(between - within) / (between + (trials_each - 1) * within),
        f=f,
        p=float(fdtrc(df_between, df_within, f)),
        df_between=df_between,
        df_within=df_within,
        participants=len(groups),
        trials=len(values),
    )
