import re

import pytest

from streamer.errors import GazeStreamerError
from streamer.formats import load_arrays
from streamer.inputs import Break, Setup
from streamer.messages import Marker, Notice
from tests.formats.reading import gaze, only, read

ROWS = ["0,,", "1,968.7,425.33", "2,1002.5,426", "3,,", "4,970.25,1030.5"]
CLEAN = "time_ms,x_px,y_px\n" + "\n".join(ROWS) + "\n"
POSITIONS = [(None, None), (968.7, 425.33), (1002.5, 426), (None, None), (970.25, 1030.5)]
EXPECTED = [(time, *position) for time, position in enumerate(POSITIONS)]
SCREEN = {"screen_px": (800, 600)}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def left(items):
    return [sample[:3] for sample in gaze(items)]


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAVED = {
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "a legacy code page": f"Messung für Zoë\n{CLEAN}".encode("cp1252"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1002", "1.002").replace("1030", "1.030"),
    "thousands spaces": SEMICOLONS.replace("1002", "1\xa0002"),
    "thousands commas": CLEAN.replace("1002.5", '"1,002.5"'),
    "quoted decimal commas": each_line(lambda line: f'"{line}"'.replace(";", '","'), SEMICOLONS),
    "capitals": CLEAN.upper(),
    "names as words": CLEAN.replace("time_ms,x_px,y_px", "Time (ms) ,Gaze X [px],Gaze Y [px]"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "a title": f"Gaze x and y in pixels\nExported,2024\n\n{CLEAN}",
    "a separator line": f"sep=;\n{SEMICOLONS}",
    "a row of units": CLEAN.replace("time_ms,x_px,y_px", "time,x,y\nms,px,px"),
    "the header again": CLEAN.replace("3,,", "time_ms,x_px,y_px\n3,,"),
    "a total": each_line(lambda line: f"a,{line}") + "Total,10,2941.45,1881.83\n",
    "columns in reverse": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces for commas": CLEAN.replace(",,", ",NaN,NaN").replace(",", "   "),
    "a trailing comma": each_line(lambda line: f"{line},"),
    "other marks for no value": CLEAN.replace("0,,", "0,NA,.").replace("3,,", "3,#N/A,n/a"),
    "sentinels": CLEAN.replace("0,,", "0,0,0").replace("3,,", "3,-32768,1e8"),
    "row names from R": '"time_ms","x_px","y_px"\n'
    + "".join(f'"{number}",{row}\n' for number, row in enumerate(ROWS, 1)),
    "a line break in a cell": each_line(lambda line: f'{line},"one\n2,3"'),
    "stray quotes": each_line(lambda line: f'{line},"open'),
    "no header": "\n".join(ROWS),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_as_the_clean_one_despite(tmp_path, content):
    items = read(tmp_path, content)
    assert left(items) == EXPECTED
    assert [item for item in items if type(item) in (Setup, Notice)] == [Setup(1000)]


@pytest.mark.parametrize(
    ("names", "eyes"),
    [
        ("t,x,y,a,b", "left"),
        ("timestamp,gazeX,gazeY,tar_x,tar_y", "left"),
        ("time,xp,yp,xv,yv", "left"),
        ("eyelink_timestamp,x_pix_eyelink,y_pix_eyelink,x_deg,y_deg", "left"),
        ("time,xpos_right,ypos_right,x_vel,y_vel", "right"),
        ("time,lx,ly,rx,ry", "left right"),
        ("Time,L POR X [px],L POR Y [px],R POR X [px],R POR Y [px]", "left right"),
        ("time,left_gaze_x,left_gaze_y,right_gaze_x,right_gaze_y", "left right"),
        ("time,LeftEyeX,LeftEyeY,RightEyeX,RightEyeY", "left right"),
        (",Left,,Right,\ntime,x,y,x,y", "left right"),
    ],
)
def test_the_usual_column_names_are_known(tmp_path, names, eyes):
    items = read(tmp_path, f"{names}\n0,500,400,510,410\n2,500,400,510,410\n")
    assert items[0] == Setup(500, tuple(eyes.split()))
    values = [value for value in gaze(items)[1] if value is not None]
    assert values == [2, 500, 400, 510, 410][: 1 + 2 * len(eyes.split())]


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("time", "7.001 7.003 7.005"),
        ("time", "7001 7003 7005"),
        ("time", "7001000 7003000 7005000"),
        ("Time [µs]", "7001000 7003000 7005000"),
        ("time_s", "7.001 7.003 7.005"),
    ],
)
def test_stamps_become_milliseconds(tmp_path, name, stamps):
    items = read(tmp_path, f"{name},x,y\n" + "".join(f"{t},500,400\n" for t in stamps.split()))
    assert [sample[0] for sample in gaze(items)] == [7001, 7003, 7005]


@pytest.mark.parametrize("rate_hz", [60, 250, 300, 600, 1000, 2000])
def test_the_rate_is_found_from_whole_stamps_with_a_gap(tmp_path, rate_hz):
    stamps = [index * 1000 // rate_hz for index in (*range(400), *range(900, 1300))]
    items = read(tmp_path, "t,x,y\n" + "".join(f"{stamp},500,400\n" for stamp in stamps))
    assert items[0].rate_hz == rate_hz
    assert len({sample[0] for sample in gaze(items)}) == len(stamps)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x,y\n500,400\n,\n501,401", {"rate_hz": 250}, (8, 501, 401)),
        ("t,x,y\n1,500,400\n2,501,401", {"rate_hz": 250, "time_column": "none"}, (4, 501, 401)),
        ("t,a,b\n0,1,2\n2,3,400", {"x_column": "b", "y_column": "A"}, (2, 400, 3)),
        ("9 0 5 1\n9 2 500 3", {"time_column": "2", "x_column": "3", "y_column": "4"}, (2, 500, 3)),
        ("t,x,y\n0,1,1\n2,0.5,0.25", {"px_per_unit": (1920, 1080)}, (2, 960, 270)),
        ("t,x,y\n0,1,1\n2,-100,40", {"origin": "centre", **SCREEN}, (2, 300, 340)),
        ("t,x,y\n0,1,1\n2,-100,40", {"origin": "centre-y-up", **SCREEN}, (2, 300, 260)),
        ("t,x,y\n0,1,1\n2,100,40", {"origin": "bottom-left", **SCREEN}, (2, 100, 560)),
        ("t,x,y\n0,500,400\n2,-5,400", {"lost_value": -5}, (2, None, None)),
        ("t;x;y\n0;998;400\n2;1,002;400", {"decimal": "point"}, (2, 1002, 400)),
        ("t;x;y\n0;998;400\n2;1.002;400", {"decimal": "comma"}, (2, 1002, 400)),
        ("t;x;y\n0;998,125;400,000\n2;997,250;400,500", {}, (2, 997.25, 400.5)),
    ],
)  # fmt: skip
def test_flags_describe_what_a_file_does_not(tmp_path, content, options, expected):
    assert left(read(tmp_path, content, **options))[-1] == expected


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("time_ms,x_px,y_px\n", {}, "no samples"),
        ("x,y\n500,400\n501,401", {}, "--rate"),
        ("a,b,c\n0,500,400\n1,501,401", {}, "columns 'a', 'b', 'c'.*--x-column"),
        (CLEAN, {"x_column": "gx", "y_column": "y_px"}, "none is 'gx'"),
        (CLEAN, {"x_column": "x_px"}, "together"),
        (CLEAN, {"rate_hz": 500}, "show 1000 Hz, not 500"),
        ("t,x,y,x,y\n0,1,2,3,4\n1,1,2,3,4", {}, "both 'x' .column 2. and 'x' .column 4."),
        ("time_ms,x,y\n0.001,500,400\n0.002,500,400", {}, "--time-unit"),
        ("t,x,y\n5,500,400\n5,500,400\n4,500,400", {}, "do not rise"),
        ("t,x,y\n12:00:01,500,400\n12:00:02,500,400", {}, "Line 2 .*'12:00:01'"),
        ("t;x;y\n0;998;400\n1;1,002;400", {}, "'1,002'.*--decimal"),
        ("t;x;y\n0;998;400\n1;1.002;400", {}, "'1.002'.*--decimal"),
        ("t,x,y\n0,968,7,425,3\n1,968,9,425,1", {}, "commas also marked decimals"),
        ("t,x_deg,y_deg\n0,1,2\n1,1,2", {}, "'x_deg' is not in pixels.*--px-per-unit"),
        ("t,x,y\n0,0.51,0.4\n1,0.52,0.4", {}, "too small to be pixels.*--px-per-unit"),
        ("t,eye,x,y\n0,L,500,400\n0,R,510,400\n1,L,500,400\n1,R,510,400", {}, "a row of its own"),
        (b"PK\x03\x04\x14\x00 1 2 3", {}, "spreadsheet.*CSV"),
        ("Dear all,\nsee you on Monday.", {}, "no gaze samples"),
        pytest.param("1," * 600_000, {}, "line of over 1,000,000 characters", id="long line"),
        pytest.param("1," * 20_000, {}, "over 10,000 columns", id="wide line"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, content, options, cause):
    with pytest.raises(GazeStreamerError, match=cause):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("row", "sample", "warning"),
    [
        ("2,about 1002,426", [(2, None, None)], "Line 4 has 'about 1002'"),
        ("2,1,002.5,426", [(2, None, None)], "Line 4 has more cells"),
        ("soon,1002.5,426", [], "Line 4 has the time 'soon'"),
    ],
)
def test_one_bad_row_is_reported_and_the_rest_is_read(tmp_path, row, sample, warning):
    items = read(tmp_path, CLEAN.replace(ROWS[2], row))
    assert left(items) == EXPECTED[:2] + sample + EXPECTED[3:]
    assert [notice.text[: len(warning)] for notice in only(Notice, items)] == [warning]


def test_a_cut_last_row_is_left_out_with_a_warning(tmp_path):
    items = read(tmp_path, CLEAN + "5,97")
    assert (left(items), [notice.code for notice in only(Notice, items)]) == (
        EXPECTED,
        ["file_cut"],
    )


def test_centred_gaze_keeps_its_zeros_and_draws_a_warning(tmp_path):
    text = "t,x_px,y_px\n0,-1.5,0.5\n1,0,0\n2,-300,0\n3,0,0\n"
    items = read(tmp_path, text)
    assert [sample[1] for sample in gaze(items)] == [-1.5, 0, -300, None]
    assert "--origin" in only(Notice, items)[0].text
    assert not only(Notice, read(tmp_path, text, origin="top-left"))


def test_gaze_in_degrees_brings_its_scale(tmp_path):
    items = read(tmp_path, "t,x [°],y [°]\n0,1,2\n1,1,2", px_per_unit=(30, 30))
    assert (items[0].px_per_deg_x, left(items)[0]) == (30, (0, 30, 60))


REPORT = """\
RECORDING_SESSION_LABEL TRIAL_INDEX LEFT_GAZE_X LEFT_GAZE_Y LEFT_IN_BLINK LEFT_IN_SACCADE \
RIGHT_GAZE_X RIGHT_GAZE_Y RIGHT_IN_BLINK RIGHT_IN_SACCADE RIGHT_PUPIL_SIZE RIGHT_VELOCITY_X \
RESOLUTION_X RESOLUTION_Y SAMPLE_MESSAGE TRIAL_START_TIME TIMESTAMP
p1 1 . . . . 500.1 400.2 0 0 900.0 1.5 37.0 36.0 go 100 100
p1 1 . . . . 520.1 400.2 0 1 900.0 1.5 39.0 38.0 . 100 102
p1 1 . . . . 530.1 400.2 0 0 900.0 1.5 . . . 100 104
p1 1 . . . . 530.1 450.2 0 1 900.0 1.5 . . . 100 106
p1 1 . . . . . . 1 0 . . . . . 100 108
p1 2 300.5 200.5 0 0 . . . . . . 41.0 40.0 go 500 500
p1 2 300.5 200.5 0 0 . . . . . . 41.0 40.0 . 500 502
""".replace(" ", "\t")


@pytest.mark.parametrize("report", [REPORT, re.sub(r"(?<=\d)\.", ",", REPORT)])
def test_a_data_viewer_report_gives_trials_eyes_scale_messages_and_labels(tmp_path, report):
    items = read(tmp_path, report.encode("utf-16"), "report.xls")
    assert [item for item in items if type(item) in (Setup, Break, Marker, Notice)] == [
        Setup(500, ("right",), None, None, 38, 37),
        Marker(time_ms=100, text="TRIALID 1"),
        Marker(time_ms=100, text="go"),
        Break("pause"),
        Setup(500, ("left",), None, None, 41, 40),
        Marker(time_ms=500, text="TRIALID 2"),
        Marker(time_ms=500, text="go"),
    ]
    assert gaze(items)[0] == (100, None, None, None, 500.1, 400.2, 900)
    arrays = load_arrays(tmp_path / "report.xls")
    assert "".join(label[0] for label in arrays.labels["right"]) == "fsfbbuu"
    assert arrays.block.tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_a_report_of_several_sessions_draws_a_warning(tmp_path):
    items = read(tmp_path, REPORT.replace("p1\t2", "p2\t2"))
    assert [notice.code for notice in only(Notice, items)] == ["several_sessions"]


@pytest.mark.parametrize(("flag", "lost"), [("0", "."), (".....", "NaN"), ("127.0", "0.0")])
def test_the_papers_text_gives_both_eyes_with_their_labels(tmp_path, flag, lost):
    seen = "500.1 400.2 900.0"
    items = read(
        tmp_path,
        f"MSG 99 trial one\n100 {seen} {seen} {flag} 0 1\n101 {seen} {seen} {flag} 1 2\n"
        f"MSG\t101 trial two\n102\t{lost}\t{lost}\t0.0\t{seen}\t{flag}\t0\t1\n",
    )
    assert [(m.time_ms, m.text) for m in only(Marker, items)] == [
        (99, "trial one"),
        (101, "trial two"),
    ]
    assert gaze(items)[2] == (102, None, None, None, 500.1, 400.2, 900)
    labels = load_arrays(tmp_path / "recording.txt").labels
    assert labels["left"].tolist() == ["undefined", "fixation", "blink"]
    assert labels["right"].tolist() == ["fixation", "saccade", "fixation"]


def test_an_smi_export_gives_its_messages_as_markers(tmp_path):
    items = read(
        tmp_path,
        "## [iView]\n## Sample Rate:\t250\nTime\tType\tTrial\tL POR X [px]\tL POR Y [px]\n"
        "5000000\tMSG\t1\t# Message: a.bmp\n5001000\tSMP\t1\t858.16\t516.11\n"
        "5005000\tSMP\t1\t0.00\t0.00\n",
    )
    assert items[:2] == [Setup(250), Marker(time_ms=5000, text="a.bmp")]
    assert left(items) == [(5001, 858.16, 516.11), (5005, None, None)]


def test_a_persons_labels_are_kept_as_they_are(tmp_path):
    words = [" Fixation", "saccade.", "BLINK", "pso", "smooth pursuit", "?"]
    read(tmp_path, "t,x,y,label\n" + "".join(f"{t},500,400,{w}\n" for t, w in enumerate(words)))
    labels = load_arrays(tmp_path / "recording.txt").labels["left"]
    assert labels.tolist() == ["fixation", "saccade", "blink", "pso", "pursuit", "undefined"]


def wandering(count=300):
    return [(5000 + 2 * n, 900.5 + n % 7, 400.25 - n % 5) for n in range(count)]


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("row", ["{n} {t} {x} {y}", "{t} {x} {y} 800", "{t} {x} {y} {n}"])
def test_unquoted_row_names_are_told_from_an_unnamed_last_column(tmp_path, delimiter, row):
    lines = [row.format(n=n, t=t, x=x, y=y) for n, (t, x, y) in enumerate(wandering(), 1)]
    path = tmp_path / "gaze.txt"
    path.write_text("\n".join(["time x y", *lines, ""]).replace(" ", delimiter))
    found = load_arrays(path)
    assert (
        list(zip(found.time_ms, found.x_px["left"], found.y_px["left"], strict=True)) == wandering()
    )


def test_rows_of_other_sensors_are_no_lost_samples(tmp_path):
    lines = ["Recording timestamp [ms];Sensor;Gaze point X;Gaze point Y", "4990;;;"]
    for n, (t, x, y) in enumerate(wandering()):
        lines += [f"{t};Eye Tracker;{x};{y}", *[f"{t + 1};Mouse;;"] * (n % 10 == 0)]
    path = tmp_path / "gaze.csv"
    path.write_text("\n".join([*lines, ""]))
    found = load_arrays(path)
    assert (
        list(zip(found.time_ms, found.x_px["left"], found.y_px["left"], strict=True)) == wandering()
    )
    assert found.setup.rate_hz == 500


def moving(names, row):
    return "\n".join([names, *(row.format(t=t, v=500 + t) for t in range(300))]) + "\n"


@pytest.mark.parametrize(
    "names",
    [
        "gaze_point_on_display_area_{0},gaze_point_in_user_coordinate_system_{0}",
        "norm_pos_{0},gaze_point_in_some_frame_{0}",
    ],
)
def test_a_column_of_unknown_unit_is_not_taken_for_pixels_beside_a_known_one(tmp_path, names):
    table = moving(f"time,{names.format('x')},{names.format('y')}", "{t},0.{v},{v},0.{v},{v}")
    with pytest.raises(GazeStreamerError, match="--px-per-unit"):
        read(tmp_path, table)
    assert left(read(tmp_path, table, px_per_unit=(1920, 1080)))[0] == (0, 960, 540)


def test_a_point_in_space_is_not_taken_for_pixels(tmp_path):
    with pytest.raises(GazeStreamerError, match="not in pixels"):
        read(tmp_path, moving("time,gaze_point_3d_x,gaze_point_3d_y", "{t},{v},{v}"))


def test_a_constant_column_does_not_pass_for_gaze(tmp_path):
    table = moving("time,screen_x_px,screen_y_px,gaze_x,gaze_y", "{t},1920,1080,{v},{v}")
    assert left(read(tmp_path, table))[1] == (1, 501, 501)


@pytest.mark.parametrize("names", ["time_ms;x_px;y_px\n", ""])
@pytest.mark.parametrize("lost", [";", "NaN;NaN", "0;0"])
def test_a_long_loss_at_the_start_does_not_hide_the_layout(tmp_path, names, lost):
    lines = [f"{t};{lost}\n" if t < 3000 else f"{t};{t % 900},5;400,25\n" for t in range(3400)]
    samples = left(read(tmp_path, names + "".join(lines)))
    assert len(samples) == 3400
    assert samples[2999:3001] == [(2999, None, None), (3000, 300.5, 400.25)]


@pytest.mark.parametrize(("own", "texts"), [("", ["TRIALID 4", "TRIALID 5"]), ("TRIALID a", None)])
def test_a_trial_column_gives_markers_unless_the_file_has_its_own(tmp_path, own, texts):
    lines = [f"1,{4 + t // 5},{t},500,{400 + t},{own if t == 2 else ''}\n" for t in range(10)]
    items = read(tmp_path, "block,trial,time_ms,x_px,y_px,message\n" + "".join(lines))
    assert [marker.text for marker in only(Marker, items)] == (texts or [own])
