"""The distribution of fixation durations, which shows whether noise splits or merges fixations."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from calibrate.study.labels import ratio
from calibrate.window import Floats

# The paper's mark for a fixation of ordinary length.
LONG_FIXATION_MS = 200.0
# Three bins a doubling, from one sample to 8 s. The outer two also take all that lies beyond.
BIN_EDGES_MS = 2 ** (np.arange(-0.5, 40) / 3)


@dataclass(frozen=True, eq=False)
class Durations:
    """Each distinct duration with its count: exact, and small even for a million fragments."""

    values_ms: Floats
    counts: Floats

    @classmethod
    def of(cls, durations_ms: ArrayLike, counts: ArrayLike | None = None) -> "Durations":
        rounded = np.asarray(durations_ms, dtype=float).round(1)
        values_ms, position = np.unique(rounded, return_inverse=True)
        return cls(values_ms, np.bincount(position, counts).astype(float))

    @classmethod
    def pooled(cls, parts: Iterable["Durations"]) -> "Durations":
        parts = [cls.of(()), *parts]
        return cls.of(
            np.concatenate([part.values_ms for part in parts]),
            np.concatenate([part.counts for part in parts]),
        )

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def long_share(self) -> float:
        """The share of fixations that last `LONG_FIXATION_MS` or more."""
        return ratio(float(self.counts[self.values_ms >= LONG_FIXATION_MS].sum()), self.count)

    def quantile_ms(self, share: float) -> float:
        """As `numpy.quantile` of all the durations."""
        if not self.count:
            return nan
        rank = share * (self.count - 1)
        neighbours = np.searchsorted(self.counts.cumsum(), [np.floor(rank), np.ceil(rank)], "right")
        below, above = self.values_ms[neighbours]
        return float(below + (above - below) * (rank % 1))

    def histogram(self) -> list[int]:
        """The counts between `BIN_EDGES_MS`."""
        inside = self.values_ms.clip(BIN_EDGES_MS[0], BIN_EDGES_MS[-1])
        return [int(count) for count in np.histogram(inside, BIN_EDGES_MS, weights=self.counts)[0]]
