from math import isnan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibrate import CalibrationError, calibrate_window, k_ratio, label_paper
from calibrate.dispersion import Dispersion
from calibrate.search import exact_search
from calibrate.trace import feature_trace
from calibrate.window import Window
from streamer.sources.simulate import simulate
from tests.detect import reference
from tests.detect.gaze import METHODS, PIPELINES

FEATURES = st.lists(
    st.one_of(st.integers(-5, 30).map(float), st.sampled_from([1.0, 2.0, np.nan])),
    min_size=10,
    max_size=150,
)


def slow_k(feature, threshold):
    return reference.k_ratio([None if isnan(value) else value >= threshold for value in feature])


def fit(eye, method, preset="paper"):
    columns = eye.time_ms, eye.x_px, eye.y_px
    return calibrate_window(
        *columns, method=method, preset=preset, px_per_deg=(40, 40), rate_hz=1000
    )


def test_k_is_one_for_chance_and_falls_as_labels_clump():
    assert k_ratio([0, 0, 1, 1, 0, 0, 0, 0]) == pytest.approx((1 / 8) / (1 / 4 * 3 / 4))
    assert k_ratio(np.random.default_rng(0).random(100_000) < 0.2) == pytest.approx(1, abs=0.02)
    assert isnan(k_ratio([0, 0, 0]))


def test_no_step_of_k_spans_a_sample_that_is_left_out():
    assert k_ratio([0, 0, 1, 0, 1], counted=[1, 0, 1, 1, 1]) == pytest.approx((1 / 4) / (1 / 4))


@given(feature=FEATURES, band=st.sampled_from([None, (2.0, 12.0), (3.5, 50.0)]))
def test_the_exact_search_equals_trying_every_threshold(feature, band):
    values = np.array([value for value in feature if not isnan(value)])
    candidates = []
    for threshold in np.arange(0.5, 51, 0.5).tolist():
        saccades = np.count_nonzero(values >= threshold)
        if band is None:
            allowed = 0.01 * len(values) <= saccades <= 0.5 * len(values)
        else:
            allowed = band[0] <= threshold <= band[1]
        if allowed and 0 < saccades < len(values):
            candidates.append(slow_k(feature, threshold))
    if not candidates:
        with pytest.raises(CalibrationError, match="too few saccades"):
            exact_search(np.array(feature), band)
        return
    curve = exact_search(np.array(feature), band)
    assert curve.k_ratio == pytest.approx(min(filter(None, candidates), default=0))
    assert curve.k_ratios == pytest.approx([slow_k(feature, t) for t in curve.thresholds.tolist()])
    assert curve.saccade_share == pytest.approx(np.mean(values >= curve.threshold))


def test_a_minimum_on_a_bound_is_flagged():
    feature = np.tile([1.0, 3, 1, 4, 1, 2, 1, 1, 9, 20, 10, 21, 9, 1], 20)
    assert not exact_search(feature, (1.5, 15)).on_edge
    assert exact_search(feature, (1.5, 3.5)).on_edge


def test_speeds_that_differ_only_by_rounding_are_not_split():
    feature = np.tile([1.0, 0.3, 1.0, 1.0, 5.0, 5.0 + 1e-13, 5.0 + 1e-13, 1.0], 10)
    assert exact_search(feature).thresholds.tolist() == [3.0]


@pytest.mark.parametrize("method", METHODS)
def test_a_profiles_k_and_share_are_those_of_its_labels(method):
    eye = simulate(10, seed=2, noise_px=1)
    calibration = fit(eye, method)
    profile = calibration.profile
    labels = label_paper(
        eye.time_ms, eye.x_px, eye.y_px, method=method, threshold=profile.threshold, rate_hz=1000
    )
    counted = ~np.isnan(eye.x_px if method == "idt" else calibration.feature)
    assert np.array_equal(labels, calibration.is_saccade)
    assert profile.k_ratio == pytest.approx(k_ratio(labels, counted))
    assert profile.saccade_share == pytest.approx(labels[counted].mean())
    assert 0.01 <= profile.saccade_share <= 0.5


@pytest.mark.parametrize("noise_px", [0.3, 10])
def test_the_idt_search_comes_close_to_a_dense_grid(noise_px):
    eye = simulate(10, seed=6, noise_px=noise_px)
    window = Window.of(eye.time_ms, eye.x_px, eye.y_px, rate_hz=1000)
    dispersion, dense = Dispersion(window), []
    for threshold in np.geomspace(2, 1000, 300):
        labels = dispersion.is_saccade(threshold)
        if 0.01 <= labels[window.tracked].mean() <= 0.5:
            dense.append(k_ratio(labels, window.tracked))
    assert dispersion.search().k_ratio <= min(dense) * 1.05


def test_array_idt_does_not_depend_on_its_blocks(monkeypatch):
    eye = simulate(3, seed=1)
    window = Window.of(eye.time_ms, eye.x_px, eye.y_px, rate_hz=1000)
    whole = Dispersion(window).opening_px
    monkeypatch.setattr("calibrate.dispersion._BLOCK_ROWS", 37)
    assert np.array_equal(Dispersion(window).opening_px, whole, equal_nan=True)


@pytest.mark.parametrize(("method", "preset"), PIPELINES)
def test_a_profile_gives_back_the_feature_that_it_was_fitted_on(method, preset):
    eye = simulate(4, seed=1)
    calibration = fit(eye, method, preset)
    columns = np.array([eye.time_ms, eye.x_px, eye.y_px])
    trace = feature_trace(calibration.profile, *columns)
    assert np.allclose(trace, calibration.feature, equal_nan=True)
    for count in (0, 1, 5):
        assert len(feature_trace(calibration.profile, *columns[:, :count])) == count
