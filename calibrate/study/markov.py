"""The two assumptions behind K: that switching is steady in time, and a first-order chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import nan

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibrate.errors import CalibrationError
from calibrate.study.labels import SACCADE, Labels, LabelsLike, ratio, require_same_length
from calibrate.window import Bools, Floats, Indices, max_step_ms

BLOCKS = 12
LAGS = (2, 3, 5, 10, 20, 50, 100)
# A parabola has three parameters, and its test needs a degree of freedom to spare.
MIN_TREND_POINTS = 4


@dataclass(frozen=True, slots=True)
class Switching:
    """`p_fs` is the chance that a fixation sample is followed by a saccade, `p_sf` the reverse.

    `n_fs` and `n_sf` are the same steps as a share of all samples, which is how K counts them.
    """

    n_s: float
    p_fs: float
    p_sf: float
    n_fs: float
    n_sf: float
    k_ratio: float


@dataclass(frozen=True, slots=True)
class Trend:
    """The slope of a line through the blocks, and the square term of a parabola, with t-tests."""

    slope: float
    linear_p: float
    curvature: float
    quadratic_p: float


@dataclass(frozen=True, slots=True)
class MarkovChecks:
    """A deviation is the mean absolute difference of the k-step matrix from T^k, at its lag k."""

    whole: Switching
    blocks: tuple[Switching, ...]
    trends: dict[str, Trend]
    lags: tuple[int, ...]
    deviations: tuple[float, ...]


def markov_checks(
    labels: LabelsLike,
    time_ms: ArrayLike | None = None,
    *,
    blocks: int = BLOCKS,
    lags: Sequence[int] = LAGS,
) -> MarkovChecks:
    """Switching between saccade and the rest, in blocks of equal length and over longer lags.

    No step spans a sample in which the eye was not seen or, given `time_ms`, a gap in the stamps.
    """
    sequence = Labels.of(labels)
    if blocks < 1 or min(lags, default=1) < 1:
        raise CalibrationError("Give blocks and lags as whole numbers from 1 up.")
    saccade, seen = sequence.among(SACCADE), sequence.seen()
    if not saccade.any() or not (seen & ~saccade).any():
        missing = "fixation" if saccade.any() else "saccade"
        raise CalibrationError(f"No sample is labelled {missing}, so there is no switching.")
    if len(sequence) < 2 * blocks:
        raise CalibrationError(f"{len(sequence)} samples are too few for {blocks} blocks.")
    interrupts = ~seen
    if time_ms is not None:
        stamps = np.asarray(time_ms, dtype=float)
        require_same_length(labels=sequence, time_ms=stamps)
        interrupts[1:] |= _gaps(stamps)
    chain = _Chain(saccade, seen, np.cumsum(interrupts))

    edges = np.linspace(0, len(sequence), blocks + 1).round().astype(int)
    parts = tuple(chain.part(first, after).switching() for first, after in pairwise(edges))
    one_step = chain.matrix(1)
    return MarkovChecks(
        whole=chain.switching(),
        blocks=parts,
        trends={
            name: trend([getattr(part, name) for part in parts])
            for name in ("n_s", "p_fs", "p_sf", "k_ratio")
        },
        lags=tuple(lags),
        deviations=tuple(
            float(np.abs(chain.matrix(lag) - np.linalg.matrix_power(one_step, lag)).mean())
            for lag in lags
        ),
    )


def trend(values: ArrayLike) -> Trend:
    """Two-sided tests over evenly spaced values. NaN is left out; too few values give NaN."""
    given = np.asarray(values, dtype=float)
    known = np.flatnonzero(np.isfinite(given))
    if len(known) < MIN_TREND_POINTS:
        return Trend(nan, nan, nan, nan)
    if not np.ptp(given[known]):
        return Trend(0.0, 1.0, 0.0, 1.0)
    position = known - known.mean()
    return Trend(*_top_term(position, given[known], 1), *_top_term(position, given[known], 2))


def _top_term(position: Floats, values: Floats, degree: int) -> tuple[float, float]:
    """The highest coefficient of a least-squares polynomial, and its p value."""
    from scipy.special import stdtr

    coefficients, covariance = np.polyfit(position, values, degree, cov=True)
    # The floor keeps rounding in a perfect fit from passing for a significant term.
    error = max(np.sqrt(covariance[0, 0]), 1e-12 * np.abs(values).max())
    freedom = len(values) - degree - 1
    return float(coefficients[0]), float(2 * stdtr(freedom, -abs(coefficients[0]) / error))


def _gaps(time_ms: Floats) -> Bools:
    steps_ms = np.diff(time_ms)
    rising = steps_ms[steps_ms > 0]
    if not len(rising):
        raise CalibrationError("The stamps do not rise. Leave time_ms out, or mend it.")
    return (steps_ms < 0) | (steps_ms > max_step_ms(1000 / float(np.median(rising))))


@dataclass(frozen=True, slots=True)
class _Chain:
    saccade: Bools
    seen: Bools
    # Equal in two samples when nothing has interrupted the chain after the first of them.
    stretch: Indices

    def part(self, first: int, after: int) -> "_Chain":
        return _Chain(self.saccade[first:after], self.seen[first:after], self.stretch[first:after])

    def counts(self, lag: int) -> NDArray[np.intp]:
        """Rows are the state now and columns the state `lag` samples on, fixation first."""
        joined = self.seen[:-lag] & (self.stretch[:-lag] == self.stretch[lag:])
        pair = 2 * self.saccade[:-lag].view(np.uint8) + self.saccade[lag:]
        return np.bincount(pair[joined], minlength=4).reshape(2, 2)

    def matrix(self, lag: int) -> Floats:
        counts = self.counts(lag)
        with np.errstate(invalid="ignore"):
            shares: Floats = counts / counts.sum(axis=1, keepdims=True)
        return shares

    def switching(self) -> Switching:
        (ff, fs), (sf, ss) = self.counts(1).tolist()
        samples = int(self.seen.sum())
        n_s, n_fs = ratio(int(self.saccade.sum()), samples), ratio(fs, samples)
        return Switching(
            n_s=n_s,
            p_fs=ratio(fs, ff + fs),
            p_sf=ratio(sf, sf + ss),
            n_fs=n_fs,
            n_sf=ratio(sf, samples),
            k_ratio=ratio(n_fs, n_s * (1 - n_s)),
        )
