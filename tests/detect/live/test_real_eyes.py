"""What eyes and trackers do besides saccades and fixations."""

import numpy as np
import pytest

from tests.detect.gaze import METHODS, RATES_HZ
from tests.detect.live.eye import CENTRE_DEG, LOST, PX_PER_DEG, Eye

at_every_rate = pytest.mark.parametrize("rate_hz", RATES_HZ)
at_every_noise = pytest.mark.parametrize("noise_px", [0, 0.5, 3])


def assert_one_unbroken_fixation(result):
    assert not result["saccade.start"] and not result["blink.start"]
    (fixation,) = result["fixation.end"]
    assert complex(fixation.x_px, fixation.y_px) == pytest.approx(CENTRE_DEG * PX_PER_DEG, abs=0.5)
    return fixation


@at_every_rate
@at_every_noise
def test_a_spike_neither_fires_a_saccade_nor_ends_a_fixation(rate_hz, noise_px):
    eye = Eye(3000, rate_hz, noise_px)
    for index, size_deg in enumerate(np.geomspace(0.05, 30, 14)):
        eye.spike(200 + 200 * index, size_deg * 1j**index)
    fixation = assert_one_unbroken_fixation(eye.label())
    assert fixation.dispersion_px < 20 + 25 * noise_px


@pytest.mark.parametrize("at_ms", range(10))
def test_a_spike_among_the_first_samples_is_no_saccade(at_ms):
    assert not Eye(200).spike(at_ms, 5).label()["saccade.start"]


@pytest.mark.parametrize("samples", [2, 3])
def test_a_spike_of_a_few_samples_is_still_a_spike(samples):
    assert_one_unbroken_fixation(Eye(600).spike(300, 3, samples).label())


@at_every_rate
@at_every_noise
def test_a_dropout_is_lost_samples_in_a_fixation_that_goes_on(rate_hz, noise_px):
    eye = Eye(1500, rate_hz, noise_px).lose(300, 4).lose(600, 8).lose(900, 16)
    result = eye.spike(599 - 1000 / rate_hz, 4).spike(916, 4j).label()
    assert_one_unbroken_fixation(result)
    assert set(result.label[np.isnan(eye.deg)]) == set(result.live_label[np.isnan(eye.deg)])
    assert result.settled(900, 916) == {"lost"}


@at_every_rate
def test_a_saccade_is_followed_through_a_dropout(rate_hz):
    (saccade,) = Eye(800, rate_hz).saccade(400, 10).lose(416, 8).label()["saccade.end"]
    assert saccade.amplitude_deg == pytest.approx(10, abs=0.1)
    assert saccade.peak_velocity_deg_s < 400


@at_every_rate
def test_gaze_that_moved_during_a_dropout_is_a_new_fixation_and_no_saccade(rate_hz):
    result = Eye(800, rate_hz).glide(400, 8, 5).lose(400, 12).label()
    assert not result["saccade.start"]
    centres = [fixation.x_px / PX_PER_DEG for fixation in result["fixation.end"]]
    assert centres == pytest.approx([20, 25], abs=0.05)


@at_every_rate
@at_every_noise
@pytest.mark.parametrize(("amplitude_deg", "swing_deg"), [(3, 0.6), (12, 1.5)])
def test_oscillation_is_pso_and_no_second_saccade(rate_hz, noise_px, amplitude_deg, swing_deg):
    landing_ms = 400 + 21 + 2.2 * amplitude_deg
    eye = Eye(900, rate_hz, noise_px).saccade(400, amplitude_deg).ring(landing_ms, -swing_deg)
    result = eye.label()
    assert len(result["saccade.start"]) == len(result["saccade.end"]) == 1
    assert "pso" in result.settled(landing_ms, landing_ms + 20)
    assert result.settled(landing_ms + 90, 900) == {"fixation"}


def test_a_saccade_that_stops_dead_has_no_pso():
    assert "pso" not in Eye(800).saccade(400, 6).label().label


@pytest.mark.parametrize("pause_ms", [20, 45, 90])
def test_a_real_saccade_soon_after_another_is_found(pause_ms):
    result = Eye(900).saccade(400, 8, 40).saccade(440 + pause_ms, 4j).label()
    amplitudes = [saccade.amplitude_deg for saccade in result["saccade.end"]]
    assert amplitudes == pytest.approx([8, 4], abs=0.3)


@at_every_rate
@at_every_noise
@pytest.mark.parametrize(
    ("lid_deg", "closing_ms", "pause_ms"), [(10j, 30, 0), (-4j, 20, 4), (2.5j, 50, 25)]
)
def test_the_lid_completes_no_saccade(rate_hz, noise_px, lid_deg, closing_ms, pause_ms):
    eye = Eye(1400, rate_hz, noise_px).glide(500 - closing_ms - pause_ms, closing_ms, lid_deg)
    result = eye.lose(500, 120).saccade(630, -lid_deg, 70).label()
    assert not result["saccade.end"]
    assert {cancel.reason for cancel in result["saccade.cancel"]} <= {"blink"}
    assert result.settled(496, 660) == {"blink"} and len(result["blink.end"]) == 1
    for fixation in result["fixation.end"]:
        assert fixation.y_px / PX_PER_DEG == pytest.approx(CENTRE_DEG.imag, abs=0.05)


def test_a_lid_that_opens_slowly_in_noise_completes_no_saccade():
    eye = Eye(1000, noise_px=5).saccade(320, -3j, 80).lose(400, 100).saccade(500, 3j, 150)
    assert not eye.label()["saccade.end"]


def test_a_pupil_that_flickers_in_and_out_makes_one_blink():
    eye = Eye(1200).glide(460, 40, 8j).lose(485, 6).lose(500, 80).lose(590, 30).lose(630, 3)
    result = eye.glide(620, 60, -8j).label()
    assert len(result["blink.end"]) == 1 and not result["saccade.end"]


def test_a_blink_ends_though_single_samples_keep_dropping_out():
    eye = Eye(1200).lose(300, 100).saccade(700, 5)
    eye.deg[400::25] = LOST
    result = eye.label()
    assert result["blink.end"][0].decided_ms < 500 and len(result["saccade.end"]) == 1


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize("noise_px", [0, 0.5, 3, 10])
@pytest.mark.parametrize("speed_deg_s", [5, 12, 20, 30])
def test_pursuit_fires_no_stream_of_saccades(rate_hz, noise_px, speed_deg_s):
    result = Eye(3000, rate_hz, noise_px).glide(500, 2000, 2 * speed_deg_s).label()
    assert len(result["saccade.start"]) <= (speed_deg_s > 15) * 2
    assert len(result["saccade.end"]) <= (speed_deg_s > 15)


@pytest.mark.parametrize("method", METHODS)
def test_pursuit_to_and_fro_is_fixation(method):
    eye = Eye(5000, noise_px=1)
    eye.deg += (6 + 4j) * np.sin(2 * np.pi * eye.time_ms / 2500)
    assert not eye.label(method)["saccade.start"]


@pytest.mark.parametrize("step_deg", [2, -2])
def test_saccades_during_pursuit_are_found(step_deg):
    eye = Eye(2000).glide(200, 1800, 27).saccade(800, step_deg).saccade(1300, step_deg)
    result = eye.label()
    assert len(result["saccade.start"]) == 2
    assert [end.onset_ms for end in result["saccade.end"]] == pytest.approx([800, 1300], abs=4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise_px", [0, 2, 10, 30])
def test_noise_does_not_split_a_fixation(method, noise_px):
    result = Eye(6000, noise_px=noise_px).label(method)
    assert len(result["fixation.end"]) == 1 and len(result["saccade.start"]) <= 1


@pytest.mark.parametrize("rate_hz", [500, 1000])
@pytest.mark.parametrize("noise_px", [5, 20])
def test_a_rise_in_noise_is_followed_without_a_new_calibration(rate_hz, noise_px):
    result = Eye(5000, rate_hz).shake(1000, noise_px).saccade(4000, 6).label()
    assert len([start for start in result["saccade.start"] if start.time_ms < 3900]) <= 3
    assert not [start for start in result["saccade.start"] if 1500 < start.time_ms < 3900]
    assert result["saccade.end"][-1].amplitude_deg == pytest.approx(6, abs=0.5)
