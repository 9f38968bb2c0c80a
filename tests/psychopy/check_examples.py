import re
from itertools import groupby
from pathlib import Path
from time import perf_counter

import numpy as np
import pytest
from psychopy import event

from tests.psychopy import stage
from tests.psychopy.stage import EXAMPLES, GREEN, HEIGHT, RED, WHITE, at_height, find, mask, point


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_moving_window_opens_where_the_replayed_eye_rests(tmp_path):
    places = [(-0.5, 0.1), (0.1, -0.15), (0.55, 0.2)]
    recording = stage.write_recording(tmp_path / "gaze.csv", [(*place, 0.5) for place in places])
    unseen, widths_px = set(places), []

    def watch(win, image):
        lit = mask(image, WHITE)
        if lit.sum() > 10_000:  # More than the calibration dot and its instruction.
            widths_px.append(lit.any(axis=0).sum())
            for place in places:
                if find(image, WHITE) == pytest.approx(at_height(*place), abs=3):
                    unseen.discard(place)
        if not unseen:
            event._onPygletKey("space", 0, emulated=True)

    stage.run(EXAMPLES / "moving_window.py", recording, participant=watch)
    assert not unseen
    assert widths_px == pytest.approx([0.4 * HEIGHT] * len(widths_px), abs=3)


def ink(image):
    return image[HEIGHT // 2 - 20 : HEIGHT // 2 + 20, :, 0] < 128


def test_only_the_word_changes_and_only_once_the_boundary_is_crossed():
    """The reader lingers before the boundary, then jumps to the end of the line."""
    lines = []
    state = {"since_s": None}

    def read(win, image):
        columns = np.flatnonzero(ink(image).any(axis=0))
        if len(columns) < 100 or abs(columns[0] - at_height(-0.75, 0)[0]) > 10:
            state["since_s"] = None
            return point(win, *at_height(-0.75, 0))
        state["since_s"] = state["since_s"] or perf_counter()
        has_jumped = perf_counter() - state["since_s"] > 0.7
        lines.append((state["since_s"], has_jumped, ink(image)))
        return point(win, columns[-1] - 20 if has_jumped else columns[0] + 200, HEIGHT / 2)

    stage.run(EXAMPLES / "boundary_change.py", "mouse", participant=read)

    trials = [list(frames) for _, frames in groupby(lines, key=lambda line: line[0])]
    assert len(trials) == 2
    for frames, letters_before, letters in zip(trials, (26, 29), (54, 53), strict=True):
        first, last = frames[0][2], frames[-1][2]
        assert all((line == first).all() for _, has_jumped, line in frames if not has_jumped)
        inked = np.flatnonzero(first.any(axis=0))
        changed = np.flatnonzero((first != last).any(axis=0))
        in_letters = (changed[[0, -1]] - inked[0]) / (inked[-1] - inked[0]) * letters
        assert in_letters == pytest.approx([letters_before, letters_before + 4], abs=0.8)
    rows = stage.read_rows(Path("boundary_change.csv"))
    assert [(row["word"], row["outcome"], row["eye_state"]) for row in rows] == [
        ("rope", "crossed", "saccade"),
        ("gate", "crossed", "saccade"),
    ]
    assert all(float(row["change_delay_s"]) > 0 for row in rows)


def test_the_boundary_example_runs_on_a_replayed_reader(tmp_path):
    rests = [(-0.75, 0, 1.5), (-0.4, 0, 0.25), (0.1, 0, 0.25), (0.5, 0, 0.5)]
    recording = stage.write_recording(tmp_path / "gaze.csv", rests)
    dark = set()
    stage.run(
        EXAMPLES / "boundary_change.py",
        recording,
        participant=lambda win, image: dark.add(find(image, (0, 0, 0))),
    )
    # The calibration dot shows up on a white window too.
    assert pytest.approx(at_height(0.3, 0), abs=2) in list(filter(None, dark))
    rows = stage.read_rows(Path("boundary_change.csv"))
    assert [(row["outcome"], row["eye_state"]) for row in rows] == [("crossed", "saccade")] * 2


def test_the_saccade_task_scores_what_the_participant_saw_and_did():
    participant = stage.Follower(contrary_on=[3])
    stage.run(EXAMPLES / "saccade_task.py", "mouse", participant=participant)

    rows = stage.read_rows(Path("saccade_task.csv"))
    assert [row["outcome"] for row in rows] == ["correct", "correct", "wrong_direction", "correct"]
    for row, target in zip(rows, participant.targets, strict=True):
        x = {"left": -0.4, "right": 0.4}[row["side"]]
        assert target == pytest.approx(at_height(x, 0), abs=2)
        assert float(row["x"]) == pytest.approx(x if row["outcome"] == "correct" else -x, abs=0.02)
        assert stage.REACTION_S < float(row["rt_s"]) < 3


def test_the_saccade_task_runs_on_replay(tmp_path):
    shown = []
    stage.run(
        EXAMPLES / "saccade_task.py",
        stage.side_to_side(tmp_path),
        participant=lambda win, image: shown.append(find(image, GREEN)),
    )
    rows = stage.read_rows(Path("saccade_task.csv"))
    # The recording does not see the screen, so the first trial may begin at any point of it.
    assert len(rows) == 4
    assert any(shown)
    for row in rows[1:]:
        went = "left" if float(row["x"]) < 0 else "right"
        assert abs(float(row["x"])) == pytest.approx(0.4, abs=0.02)
        assert row["outcome"] == ("correct" if went == row["side"] else "wrong_direction")


def test_the_tutorials_scripts_do_what_it_says(tmp_path, capsys):
    tutorial = (EXAMPLES.parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    first, trial = re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)
    script = tmp_path / "first.py"

    def lead_the_dot(win, image):
        point(win, 700, 120)
        if find(image, RED) == pytest.approx((700, 120), abs=2):
            event._onPygletKey("space", 0, emulated=True)

    script.write_text(first)
    dot = stage.run(script, participant=lead_the_dot)["dot"]
    assert at_height(*dot.pos) == pytest.approx((700, 120), abs=3)
    script.write_text(trial)
    stage.run(script, participant=stage.Follower())
    assert re.search(r"^correct \d\.\d+$", capsys.readouterr().out, re.MULTILINE)
