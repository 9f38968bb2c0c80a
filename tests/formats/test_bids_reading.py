import gzip
import json

import pytest

from streamer.errors import GazeStreamerError
from streamer.formats import load_arrays, open_recording
from streamer.inputs import Gaze, Setup
from streamer.messages import Marker
from tests.formats.reading import gaze

STEM = "sub-01/beh/sub-01_task-look_recording-eye1"
COLUMNS = ["timestamp", "x_coordinate", "y_coordinate", "pupil_size"]
ROWS = "1.000\t100\t-50\t3.5\n1.002\tn/a\tn/a\tn/a\n1.004\t110\t-40\t3.6\n"


def dataset(root, files):
    for name, content in {"dataset_description.json": {}, **files}.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        path.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return root / f"{STEM}_physio.tsv.gz"


def test_names_units_eye_and_screen_are_inherited_from_the_sidecars(tmp_path):
    screen = {
        "ScreenOrigin": ["center", "center"],
        "ScreenResolution": [2000, 1000],
        "ScreenSize": [0.5, 0.3],
        "ScreenDistance": 0.573,
    }
    files = {
        "task-look_physio.json": {"Columns": COLUMNS, "RecordedEye": "left"},
        "task-other_physio.json": {"Columns": ["cardiac"]},
        "task-look_events.json": {"StimulusPresentation": screen},
        f"{STEM}_physio.json": {"RecordedEye": "right", "timestamp": {"Units": "s"}},
        f"{STEM}_physio.tsv.gz": ROWS,
    }
    items = list(open_recording(dataset(tmp_path, files)).items())
    assert items[0] == Setup(500, ("right",), 2000, 1000, 40.01, 33.34)
    assert [(sample[0], *sample[4:]) for sample in gaze(items)[:2]] == [
        (1000, 1100, 450, 3.5),
        (1002, None, None, None),
    ]


def test_physioevents_give_markers_and_reference_labels(tmp_path):
    events = {"Columns": ["onset", "duration", "trial_type", "message"], "OnsetSource": "timestamp"}
    files = {
        f"{STEM}_physio.json": {"Columns": COLUMNS},
        f"{STEM}_physio.tsv.gz": ROWS,
        f"{STEM}_physioevents.json": events,
        f"{STEM}_physioevents.tsv.gz": "1.000\t0.004\tsaccade\tn/a\n1.003\tn/a\tn/a\tgo\n",
    }
    path = dataset(tmp_path, files)
    items = [item for item in open_recording(path).items() if type(item) in (Gaze, Marker)]
    assert items[2] == Marker(time_ms=1003, text="go")
    assert load_arrays(path).labels["left"].tolist() == ["saccade", "saccade", "undefined"]


def test_a_file_with_no_stamps_takes_the_sampling_frequency(tmp_path):
    files = {
        f"{STEM}_physio.json": {"Columns": COLUMNS[1:3], "SamplingFrequency": 250},
        f"{STEM}_physio.tsv.gz": "500\t400\nn/a\tn/a\n500\t400\n",
    }
    assert load_arrays(dataset(tmp_path, files)).time_ms.tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    ("sidecar", "cause"),
    [
        ({}, "_physio.json gives its Columns"),
        ("{broken", "not a BIDS sidecar"),
        ({"Columns": ["cardiac", "respiratory"]}, "'cardiac', 'respiratory'"),
        ({"Columns": COLUMNS, "x_coordinate": {"Units": "deg"}}, "not in pixels"),
        ({"Columns": COLUMNS, "SampleCoordinateSystem": "eye-in-head"}, "not in pixels"),
    ],
)
def test_a_physio_file_that_is_not_gaze_in_pixels_is_refused(tmp_path, sidecar, cause):
    path = dataset(tmp_path, {f"{STEM}_physio.json": sidecar, f"{STEM}_physio.tsv.gz": ROWS})
    with pytest.raises(GazeStreamerError, match=cause):
        open_recording(path)
