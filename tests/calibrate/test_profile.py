import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibrate import CalibrationError, Profile
from streamer.messages import SaccadeEnd
from tests.detect.gaze import PIPELINES, only, profile_for, run, viewing

FORMAT_1 = Path(__file__).with_name("profile_format_1.json")


def with_change(tmp_path, **changes):
    content = {**json.loads(FORMAT_1.read_text()), **changes}
    path = tmp_path / "anna.json"
    path.write_text(json.dumps({key: value for key, value in content.items() if value != "absent"}))
    return path


@pytest.mark.parametrize(("method", "preset"), PIPELINES)
def test_a_profile_survives_a_file_and_the_wire(tmp_path, method, preset):
    profile = profile_for(method, preset)
    profile.save(tmp_path / "p.json")
    assert Profile.load(tmp_path / "p.json") == profile
    assert msgpack.unpackb(msgpack.packb(profile.to_dict())) == profile.to_dict()
    assert [path.name for path in tmp_path.iterdir()] == ["p.json"]


def test_a_file_of_format_1_still_labels():
    profile = Profile.load(FORMAT_1)
    assert profile.to_dict().items() >= json.loads(FORMAT_1.read_text()).items()
    assert 8 <= len(only(SaccadeEnd, run(viewing(4), profile)[1])) <= 16


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_that_notepad_saved_is_read(tmp_path, encoding):
    (tmp_path / "p.json").write_text(FORMAT_1.read_text(), encoding=encoding)
    assert Profile.load(tmp_path / "p.json") == Profile.load(FORMAT_1)


def test_a_key_from_a_later_release_is_ignored(tmp_path):
    assert Profile.load(with_change(tmp_path, operator="AB")) == Profile.load(FORMAT_1)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"format": 2}, "format 2, from a newer"),
        ({"format": "absent"}, "no format number"),
        ({"threshold": "absent"}, "no threshold"),
        ({"threshold": -3}, "threshold is -3"),
        ({"threshold": float("nan")}, "threshold is nan"),
        ({"threshold": "fast"}, "threshold is 'fast'"),
        ({"rate_hz": True}, "rate_hz is True"),
        ({"method": "hmm"}, "method is 'hmm'"),
        ({"band": [1]}, "band"),
        ({"tuning": {"width": None}}, "tuning"),
    ],
)
def test_a_damaged_or_newer_profile_is_named_with_its_fault(tmp_path, changes, named):
    with pytest.raises(CalibrationError, match=rf"anna\.json.*{named}"):
        Profile.load(with_change(tmp_path, **changes))


@pytest.mark.parametrize(
    "content",
    [b"", b"[1]", b'{"format": 1, "meth', b"\xff\xfe\x00", b"[" * 60_000, b" " * 99_999],
    ids=["empty", "list", "cut", "binary", "deep", "large"],
)
def test_a_file_that_is_no_profile_is_called_damaged(tmp_path, content):
    (tmp_path / "p.json").write_bytes(content)
    with pytest.raises(CalibrationError, match=r"p\.json is damaged"):
        Profile.load(tmp_path / "p.json")


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(CalibrationError, match=r"nobody\.json cannot be read"):
        Profile.load(tmp_path / "nobody.json")
    with pytest.raises(OSError) as raised:
        profile_for().save(tmp_path / "nowhere" / "p.json")
    assert raised.value.filename.endswith("p.json")


JUNK = st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.text(), st.just([{}]))


@given(data=st.data(), value=JUNK)
def test_any_edit_gives_a_clear_error_or_a_profile_that_labels(data, value):
    content = profile_for().to_dict()
    part = data.draw(st.sampled_from([content, content["tuning"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    with suppress(CalibrationError):
        assert len(run(viewing(0.6), Profile.from_dict(content))[0]) == 600


def test_reading_a_profile_loads_no_numpy():
    code = "import sys; from calibrate import Profile; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
