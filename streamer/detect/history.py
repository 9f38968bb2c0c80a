"""The recent samples, kept so that taking a window copies next to nothing."""

from array import array
from collections import deque
from dataclasses import dataclass

import numpy as np

from calibrate.window import Floats

_CHUNK_SAMPLES = 512
_BREAK_MS = 1000.0


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The last `samples` of these chunks. Whoever calibrates pays for making arrays of them."""

    chunks: tuple[bytes, ...]
    samples: int

    def arrays(self) -> tuple[Floats, Floats, Floats]:
        rows = np.frombuffer(b"".join(self.chunks)).reshape(-1, 3)
        time_ms, x_px, y_px = rows[max(len(rows) - self.samples, 0) :].T.copy()
        return time_ms, x_px, y_px


class History:
    """A ring of immutable chunks, which windows share. `count` is all samples ever added."""

    def __init__(self) -> None:
        self.count = 0
        self._sealed: deque[bytes] = deque(maxlen=1)
        self._open = array("d")
        self._shift_ms = 0.0

    def add(self, time_ms: float, x_px: float, y_px: float) -> None:
        self._open.fromlist([time_ms + self._shift_ms, x_px, y_px])
        self.count += 1
        if not self.count % _CHUNK_SAMPLES:
            self._sealed.append(self._open.tobytes())
            del self._open[:]

    def mark_break(self) -> None:
        """Put a gap into the stamps, for an interruption that they do not show."""
        self._shift_ms += _BREAK_MS

    def keep(self, samples: int) -> None:
        """Hold at least this many from now on."""
        chunks = _chunks_for(samples)
        if chunks > (self._sealed.maxlen or 0):
            self._sealed = deque(self._sealed, maxlen=chunks)

    def last(self, samples: int) -> Excerpt:
        sealed = tuple(self._sealed)[-_chunks_for(samples) :]
        return Excerpt((*sealed, self._open.tobytes()), samples)


def _chunks_for(samples: int) -> int:
    return samples // _CHUNK_SAMPLES + 1
