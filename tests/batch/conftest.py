import pytest

from streamer.sources.simulate import simulate
from tests.formats.reading import asc_block

MARKERS = ["TRIALID 7", '=HYPERLINK("x");+1', "-4 SYNCTIME\tü"]


@pytest.fixture(scope="session")
def eye():
    return simulate(6, seed=3)


@pytest.fixture
def recording(tmp_path, eye):
    """Two binocular blocks of 3 s. The first opens with two markers, and the second with one."""
    rows = [
        f"{x:.1f}\t{y:.1f}\t900.0\t{x + 9:.1f}\t{y:.1f}\t910.0\t....."
        for x, y in zip(eye.x_px, eye.y_px, strict=True)
    ]
    path = tmp_path / "p01.asc"
    path.write_text(
        f"MSG 900 GAZE_COORDS 0 0 1919 1079\nMSG 901 {MARKERS[0]}\nMSG 902 {MARKERS[1]}\n"
        + asc_block(rows[:3000], eyes="LEFT\tRIGHT")
        + f"EFIX L 1000 1100 101\nMSG 8000 {MARKERS[2]}\n"
        + asc_block(rows[3000:], start=9000, eyes="LEFT\tRIGHT"),
        encoding="utf-8",
    )
    return path
