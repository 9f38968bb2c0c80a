"""When to look at the link's queue: pylink cannot wait for a sample without holding the GIL."""

LONGEST_REST_S = 0.001
_SHORTEST_REST_S = 0.0001
# In this ratio, the first look comes before four samples in five.
_EARLIER_S = 20e-6
_LATER_S = 5e-6


class Pacer:
    """Rests until just before the next sample tends to arrive, and then looks often."""

    def __init__(self) -> None:
        # From a sample's stamp to the first look for it, on our clock.
        self._lag_s = 0.0
        self._due_s = 0.0
        self._looked_in_vain = False

    def found(self, newest_ms: float, period_s: float, now_s: float) -> None:
        stamp_s = newest_ms / 1000
        seen_lag_s = now_s - stamp_s
        lag_s = self._lag_s + (_LATER_S if self._looked_in_vain else -_EARLIER_S)
        self._lag_s = min(max(lag_s, seen_lag_s - period_s), seen_lag_s)
        self._due_s = stamp_s + period_s + self._lag_s
        self._looked_in_vain = False

    def found_nothing(self, now_s: float) -> None:
        self._looked_in_vain |= now_s >= self._due_s

    def rest_s(self, now_s: float) -> float:
        return min(max(self._due_s - now_s, _SHORTEST_REST_S), LONGEST_REST_S)
