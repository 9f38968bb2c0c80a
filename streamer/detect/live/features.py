"""Each method's own feature, a sample at a time. `calibrate.live.feature` is the array form."""

from calibrate.live import dispersion_samples, read_tuning, threshold_per_px_s, turn_samples
from calibrate.profile import Profile
from streamer.detect.live.trace import Trace, along


class Feature:
    """`value` is in the threshold's unit, and 0 until the trace holds `length` samples.

    `threshold_deg_ms` is the steady speed at which the feature would reach the threshold.
    """

    def __init__(self, trace: Trace, profile: Profile, scale: Profile) -> None:
        """`scale` is the profile whose degrees the trace is in."""
        self._trace = trace
        self._per_deg = scale.px_per_deg_x, scale.px_per_deg_y
        _, span = read_tuning(profile.tuning, profile.rate_hz)
        self.span, self.threshold = span, profile.threshold
        self._spread = dispersion_samples(span, trace.period_ms)
        self._measure, self.length = {
            "ivt": (self._velocity, 2 * span),
            "iavt": (self._effective_velocity, 2 * span + turn_samples(span)),
            "idt": (self._dispersion, span + self._spread - 1),
        }[profile.method]
        per_px_s = threshold_per_px_s(profile.method, span, trace.period_ms)
        self.threshold_deg_ms = profile.threshold / per_px_s / scale.px_per_deg / 1000

    def value(self, stop: int) -> float:
        """At the sample before `stop`."""
        return self._measure(stop) if stop >= self.length else 0.0

    def _velocity(self, stop: int) -> float:
        return abs(self._velocity_px_s(stop))

    def _effective_velocity(self, stop: int) -> float:
        return along(self._velocity_px_s(stop), self._velocity_px_s(stop - turn_samples(self.span)))

    def _dispersion(self, stop: int) -> float:
        means = self._trace.means(stop - self._spread, stop, self.span)
        xs, ys = [mean.real for mean in means], [mean.imag for mean in means]
        return (max(xs) - min(xs)) * self._per_deg[0] + (max(ys) - min(ys)) * self._per_deg[1]

    def _velocity_px_s(self, stop: int) -> complex:
        velocity = self._trace.velocity(stop, self.span) * 1000
        return complex(velocity.real * self._per_deg[0], velocity.imag * self._per_deg[1])
