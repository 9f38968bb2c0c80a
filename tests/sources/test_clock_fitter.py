from random import Random

import pytest

from streamer.sources.clock_fitter import ClockFitter

START_NS = 123_456_789_000_000


def errors_ms(tracker_ms, delay_ms, seconds, every_s=0.05):
    """The fit's error just before each reading, by second, and the last fit."""
    fitter, errors = ClockFitter(), {}
    for step in range(round(seconds / every_s)):
        at_s = step * every_s
        service_ns = START_NS + round(at_s * 1e9)
        if fitter.fit:
            errors[int(at_s)] = fitter.fit.to_tracker_ms(service_ns) - tracker_ms(at_s)
        fitter.observe(tracker_ms(at_s) - delay_ms(at_s), service_ns)
    return errors, fitter.fit


def worst(errors, first_s, last_s=10**9):
    return max(abs(error) for second, error in errors.items() if first_s <= second <= last_s)


@pytest.mark.parametrize("ppm", [-200, -10, 0, 10, 200])
def test_drift_is_found_through_jitter(ppm):
    random = Random(1)
    errors, fit = errors_ms(
        lambda s: 5e6 + s * 1000 * (1 + ppm / 1e6), lambda s: random.expovariate(1 / 0.3), 300
    )
    assert (fit.speed - 1) * 1e6 == pytest.approx(ppm, abs=0.5)
    assert worst(errors, 20) < 0.05
    assert abs(errors[299]) <= fit.uncertainty_ms < 0.05


def test_a_clock_of_whole_milliseconds_is_read_more_finely_than_that():
    def tracker_ms(s):
        return 77.7 + s * 1000.03

    errors, _ = errors_ms(tracker_ms, lambda s: tracker_ms(s) % 1, 60, every_s=0.0167)
    assert worst(errors, 15) < 0.1


def test_a_stall_does_not_move_the_line():
    errors, _ = errors_ms(lambda s: s * 1000.05, lambda s: 400 * (30 <= s < 32), 60)
    assert worst(errors, 15) < 0.01


def test_drift_that_changes_as_the_room_warms_is_followed():
    errors, _ = errors_ms(lambda s: s * 1000 + 5e-6 * s**2, lambda s: 0, 1800, every_s=0.5)
    assert worst(errors, 15) < 0.05


@pytest.mark.parametrize(("step_ms", "settled_s"), [(8e5, 31), (-8e5, 35), (-20, 36)])
def test_an_unannounced_step_is_followed(step_ms, settled_s):
    errors, _ = errors_ms(lambda s: 1e6 + s * 1000 + step_ms * (s >= 30), lambda s: 0, 60)
    assert worst(errors, settled_s) < 0.01


def test_after_a_reset_the_next_reading_holds():
    fitter = ClockFitter()
    fitter.observe(9e6, START_NS)
    fitter.reset()
    fitter.observe(5.0, START_NS + 1000, error_ms=0.25)
    assert fitter.fit.to_tracker_ms(START_NS + 1000) == pytest.approx(5.0)
    assert fitter.fit.uncertainty_ms == 0.25
