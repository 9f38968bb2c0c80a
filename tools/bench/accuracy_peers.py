"""The detectors that ours is compared with."""

import logging
import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibrate.window import Bools, Floats, Window, runs
from tools.bench.accuracy_sets import Answer, Recording

_REMODNAV_LABELS = {"SACC": "saccade", "ISAC": "saccade"} | dict.fromkeys(
    ("HPSO", "IHPS", "LPSO", "ILPS"), "pso"
)

# Schweitzer and Rolfs's lambda and k, and how many past samples their detector is given.
_FACTOR, _SAMPLES_ABOVE, _HISTORY_MS = 10.0, 3, 200.0
# Theirs answers afresh at every sample. Answers of yes this close together count as one start.
_SAME_START_MS = 50.0
_CHUNK = 4096


def remodnav(recording: Recording) -> Answer:
    """REMoDNaV with its defaults. It is offline, so it announces nothing."""
    from remodnav import EyegazeClassifier

    logging.getLogger("remodnav").setLevel(logging.ERROR)
    rate_hz = round(recording.rate_hz)
    classifier = EyegazeClassifier(px2deg=1 / recording.px_per_deg, sampling_rate=rate_hz)
    gaze = np.rec.fromarrays([recording.x_px, recording.y_px], names="x,y")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        events = classifier(classifier.preproc(gaze))
    labels = np.full(len(gaze), "fixation")
    for event in events:
        first, stop = round(event["start_time"] * rate_hz), round(event["end_time"] * rate_hz)
        labels[first:stop] = _REMODNAV_LABELS.get(event["label"], "fixation")
    return Answer(labels)


def schweitzer_rolfs(recording: Recording) -> Answer:
    """The online trigger of Schweitzer and Rolfs (2020), rewritten; it gives starts only.

    Velocity is smoothed over five samples, with the newest repeated to fill the filter. A saccade
    is under way when the last k velocities all lie outside an ellipse whose radii are lambda
    median-based standard deviations of the velocities before them. Lost samples are left out, and
    the direction criterion is off, since no direction is known in free viewing.
    """
    window = Window.of(recording.time_ms, recording.x_px, recording.y_px, rate_hz=recording.rate_hz)
    history = round(_HISTORY_MS * recording.rate_hz / 1000)
    steps = np.diff([window.x_px, window.y_px])
    seen = ~np.isnan(steps[0])
    time_ms = window.time_ms[1:][seen][history - 1 :]
    recent = sliding_window_view(steps[:, seen], history, axis=1)
    is_saccade = np.concatenate(
        [_outside_ellipse(recent[:, at : at + _CHUNK]) for at in range(0, len(time_ms), _CHUNK)]
    )
    first, stop = runs(is_saccade)
    is_new = time_ms[first] - np.append(-np.inf, time_ms[stop - 1])[:-1] > _SAME_START_MS
    return Answer(np.zeros(len(recording.time_ms), dtype=bool), time_ms[first[is_new]].tolist())


def _outside_ellipse(steps: Floats) -> Bools:
    """`steps` is indexed by axis, newest sample, and place in that sample's history."""
    padded = np.pad(steps, ((0, 0), (0, 0), (2, 2)), mode="edge")
    velocity = sum(padded[..., shift : shift + steps.shape[2]] for shift in range(5)) / 5
    before, newest = velocity[..., :-_SAMPLES_ABOVE], velocity[..., -_SAMPLES_ABOVE:]
    deviation = before - np.median(before, axis=2, keepdims=True)
    radius = _FACTOR * np.maximum(np.median(np.abs(deviation), axis=2, keepdims=True), 1e-9)
    outside: Bools = (((newest / radius) ** 2).sum(axis=0) > 1).all(axis=1)
    return outside
