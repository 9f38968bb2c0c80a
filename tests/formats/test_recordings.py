"""Real files, with counts that were made independently of this reader."""

import numpy as np
import pytest

from streamer.errors import GazeStreamerError
from streamer.formats import load_arrays, open_recording
from streamer.inputs import Gaze
from streamer.messages import Notice, TrackerEvent
from tests.formats.reading import only


@pytest.mark.parametrize(
    ("name", "rate_hz", "eyes", "samples", "lost", "saccades"),
    [
        ("duo_reading_1000hz.asc", 1000, "left right", 28917, 350, 79),
        ("duo_short_binocular.asc", 1000, "left right", 368, 97, 1),
        ("duo_short_2000hz.asc", 2000, "left", 16, 0, 1),
        ("utf8_no_end_500hz.asc", 500, "left", 297, 69, 2),
        ("binocular_1000hz.asc", 1000, "left right", 3467, 0, 8),
        ("monocular_250hz.asc", 250, "left", 914, 0, 5),
        ("repeated_stamps_2000hz.asc", 2000, "right", 8976, 0, 9),
        ("remote_reading_500hz.asc", 500, "left", 41582, 51, 296),
        ("remote_columns_absent_250hz.asc", 250, "left right", 5125, 0, 0),
        ("samples_only_500hz.asc", 500, "left right", 20465, 561, 0),
        ("twin_500hz.asc", 500, "left", 70291, 1356, 224),
        ("centred_binocular_1000hz.tsv", 1000, "left right", 20916, 0, 0),
        ("heavy_loss_1000hz.csv", 1000, "left", 81003, 14418, 0),
    ],
)
def test_a_real_file_gives_its_counts(data, name, rate_hz, eyes, samples, lost, saccades):
    items = list(open_recording(data / "recordings" / name).items())
    first_eye = eyes.split()[0]
    table = np.array(only(Gaze, items))
    ends = [(event.kind, event.eye) for event in only(TrackerEvent, items) if event.edge == "end"]
    assert (items[0].rate_hz, items[0].eyes) == (rate_hz, tuple(eyes.split()))
    assert len(table) == samples
    assert np.isnan(table[:, Gaze._fields.index(f"{first_eye}_x_px")]).sum() == lost
    assert ends.count(("saccade", first_eye)) == saccades
    assert (np.diff(table[:, 0]) > 0).all()
    assert {notice.code for notice in only(Notice, items)} <= {"origin_unknown"}


def test_an_export_with_no_samples_is_refused(data):
    with pytest.raises(GazeStreamerError, match=r"no samples.*edf2asc"):
        open_recording(data / "recordings" / "events_only.asc")


def test_the_trackers_events_give_the_labels_that_were_published(data, duo):
    ours, published = load_arrays(duo), load_arrays(data / "labelled/parser/duo_reading.csv")
    np.testing.assert_array_equal(ours.x_px["left"], published.x_px["left"])
    np.testing.assert_array_equal(ours.labels["left"], published.labels["left"])
    np.testing.assert_array_equal(ours.block, published.block)
