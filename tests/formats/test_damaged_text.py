"""Whatever is done to a text file, it gives sound items or a message that names it."""

import re
from math import isfinite, isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.errors import GazeStreamerError
from streamer.formats import load_arrays, text
from streamer.inputs import Gaze, Setup
from streamer.messages import Message
from tests.formats.reading import asc_block, gaze, only, read
from tests.formats.test_tables import CLEAN, REPORT, SEMICOLONS

ROW = "510.1\t383.0\t1037.0\t520.2\t390.4\t990.0\t....."
ORIGINALS = [
    "** DATE: today\nMSG 900 RECCFG CR 1000 2 1 LR\nMSG 900 GAZE_COORDS 0 0 1919 1079\n"
    + asc_block([ROW] * 4, eyes="LEFT\tRIGHT")
    + "SFIX L 1000\nESACC L 1000 1002 3 1.0 1.0 400.0 500.0 10.0 300\nMSG 1003 a\n2 b\n"
    + asc_block([ROW] * 4, start=3000, rate=2000, extra="RES\t", res=""),
    "".join(f"{stamp}\t{ROW}\n" for stamp in range(100, 106)),
    "MSG 99 go\n" + "".join(f"{stamp}\t{ROW}\t1\t2\n" for stamp in range(100, 106)),
    CLEAN,
    SEMICOLONS,
    REPORT,
]
KINDS = ["asc", "bare asc", "paper", "csv", "semicolons", "report"]
PIECES = [
    *("", "\n", "\r", "\t", " ", ",", ";", '"', ".", "-", "\0", "\x0c", "\x85", "²", "٣", "0"),
    *("nan", "inf", "-inf", "1e999", "1e-320", "9" * 400, "1_0", "x", "time", "RES", "RATE"),
    *("MSG", "\nMSG 1 ", "\nEND 5\n", "\nSTART 1 LEFT\n", "\nSAMPLES GAZE RATE\n", "_COORDS"),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 999),
        st.integers(0, 12),
        st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=4),
    ),
    max_size=8,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def assert_sound_or_refused(folder, content):
    try:
        items = read(folder, content)
    except GazeStreamerError as error:
        assert "recording.txt" in str(error)
        assert "\n" not in str(error)
        return
    assert type(items[0]) is Setup
    for setup in only(Setup, items):
        assert 10 <= setup.rate_hz <= 20_000
        assert setup.eyes
    for sample in only(Gaze, items):
        assert isfinite(sample.time_ms)
        for x, y, pupil in (sample[1:4], sample[4:]):
            assert (isnan(x) and isnan(y)) or max(abs(x), abs(y)) < 1e5
            assert isnan(pupil) or (isfinite(pupil) and pupil > 0)
    assert all(isfinite(item.time_ms) for item in items if isinstance(item, Message))
    arrays = load_arrays(folder / "recording.txt")
    assert len(arrays.time_ms) == len(only(Gaze, items)) > 0
    assert all(len(labels) == len(arrays.time_ms) for labels in arrays.labels.values())


@pytest.mark.parametrize("original", ORIGINALS, ids=KINDS)
@given(edits=EDITS)
def test_damaged_text_gives_samples_or_a_clear_error(folder, original, edits):
    words = re.split(rb"([\s,;])", original.encode())
    for where, length, piece in edits:
        at = where % len(words)
        words[at : at + length // 3] = [piece]
    assert_sound_or_refused(folder, b"".join(words))


@given(content=st.binary(max_size=200) | st.text("0123456789.,;\t\n xy", max_size=200))
def test_any_bytes_give_samples_or_a_clear_error(folder, content):
    assert_sound_or_refused(folder, content)


@given(size=st.integers(4, 90), encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_the_result_does_not_depend_on_where_reads_end(folder, size, encoding):
    content = f"MSG 1 déjà\n{ORIGINALS[0]}".replace("\n", "\r\n").encode(encoding)
    whole = read(folder, content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_CHUNK_BYTES", size)
        assert repr(read(folder, content)) == repr(whole)


@given(
    points=st.lists(st.none() | st.tuples(*[st.floats(70, 4000)] * 2), min_size=3, max_size=20),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
)
def test_every_row_of_a_table_comes_back_exactly(folder, points, marks):
    delimiter, decimal = marks
    rows = [("time_ms", "x_px", "y_px"), (0, 500.5, 400.5)]
    rows += [(stamp, *(point or ("", ""))) for stamp, point in enumerate(points, 1)]
    content = "".join(delimiter.join(map(str, row)) + "\n" for row in rows).replace(".", decimal)
    read_back = [sample[1:3] for sample in gaze(read(folder, content))]
    assert read_back[1:] == [point or (None, None) for point in points]
