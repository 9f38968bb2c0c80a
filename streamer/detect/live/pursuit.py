"""The steady motion of an eye that follows something, so that it is not taken for saccades."""

from calibrate.live import velocity_noise
from streamer.detect.live.trace import Trace

_SHORTEST_SPAN_MS, _LONGEST_SPAN_MS = 6.0, 130.0
# Two spans agree within this many standard errors, plus the wander of an ordinary fixation.
_AGREE_NOISE_FACTOR, _AGREE_DEG_MS = 3.0, 0.003
# The result is believed above this many standard errors, plus ordinary drift.
_CLEAR_NOISE_FACTOR, _CLEAR_DEG_MS = 4.0, 0.002


def measure_pursuit(trace: Trace, noise_deg: float, start: int, stop: int) -> complex | None:
    """In deg/ms at the end of a range without saccades: 0 if unclear, None if that is too short.

    The span doubles for as long as the result stays the same, so steady pursuit is measured
    precisely and a change of pace is still seen at once.
    """
    span = trace.samples(_SHORTEST_SPAN_MS)
    longest = min(trace.samples(_LONGEST_SPAN_MS), (stop - start) // 2)
    if span > longest:
        return None
    velocity = trace.velocity(stop, span)
    error = velocity_noise(noise_deg, span, trace.period_ms)
    while 2 * span <= longest:
        longer = trace.velocity(stop, 2 * span)
        if abs(longer - velocity) > _AGREE_NOISE_FACTOR * error + _AGREE_DEG_MS:
            break
        span, velocity, error = 2 * span, longer, error / 2**1.5
    return velocity if abs(velocity) > _CLEAR_NOISE_FACTOR * error + _CLEAR_DEG_MS else 0j
