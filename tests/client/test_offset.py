from random import Random

from hypothesis import given
from hypothesis import strategies as st

from streamer.client.offset import Trip, fit_offset


def trips_to(service_clock, seed, count, slowest_leg_ns):
    random = Random(seed)
    trips = []
    for second in range(count):
        there, back = (random.randint(20_000, slowest_leg_ns) for _ in range(2))
        asked = second * 10**9
        trips.append(Trip(asked, service_clock(asked + there), asked + there + back))
    return trips


@given(
    st.integers(-(10**15), 10**15),
    st.floats(-400e-6, 400e-6),
    st.integers(0, 99),
    st.integers(1, 60),
    st.sampled_from([30_000, 500_000, 20_000_000]),
    st.integers(0, 30 * 10**9),
)
def test_the_error_never_exceeds_the_uncertainty(skew_ns, drift, seed, count, leg_ns, later_ns):
    def service_clock(local_ns):
        return skew_ns + int(local_ns * (1 + drift))

    trips = trips_to(service_clock, seed, count, leg_ns)
    offset = fit_offset(trips)
    now_ns = trips[-1].answered_ns + later_ns
    error_ns = abs(offset.to_service_ns(now_ns) - service_clock(now_ns))
    assert error_ns <= offset.uncertainty_ns(now_ns) * 1.001
    assert abs(offset.to_local_ns(offset.to_service_ns(now_ns)) - now_ns) <= 2


def test_drift_is_learnt_and_keeps_the_uncertainty_small_through_a_silence():
    trips = trips_to(lambda ns: 10**12 + int(ns * 1.0002), seed=1, count=60, slowest_leg_ns=200_000)
    offset = fit_offset(trips)
    assert abs(offset.drift - 200e-6) < 5e-6
    assert offset.uncertainty_ns(trips[-1].answered_ns + 20 * 10**9) < 250_000
