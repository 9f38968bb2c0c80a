"""ASC reading beside pymovements' reader, on the same file. Needs pymovements.

python -m tools.bench.reading [FILE.asc ...]

With no file, a simulated binocular minute. Times are CPU times, the least of five rounds in turn.
"""

import sys
import tempfile
import warnings
from collections import deque
from pathlib import Path
from time import process_time

from pymovements.gaze import from_asc

from streamer.formats import load_arrays, open_recording
from tools.bench.long_files import write_asc

TARGET = 2.0
ROUNDS = 5


def stream(path):
    deque(open_recording(path).items(), maxlen=0)


def baseline(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return from_asc(path)


def least_times(readers, path):
    least = dict.fromkeys(readers, float("inf"))
    for _ in range(ROUNDS):
        for name, read in readers.items():
            start = process_time()
            read(path)
            least[name] = min(least[name], process_time() - start)
    return least


def main(paths):
    readers = {"theirs": baseline, "stream": stream, "arrays": load_arrays}
    print("| File | Samples | pymovements, µs a sample | Streamed | As arrays | Target |")
    print("|---|---|---|---|---|---|")
    missed = False
    for path in paths:
        count = len(load_arrays(path).time_ms)
        try:
            theirs = len(baseline(path).samples)
        except Exception as error:
            print(f"| {path.name} | {count:,} | fails: {type(error).__name__} | | | |")
            continue
        if theirs != count:
            print(f"{path.name}: pymovements reads {theirs} samples, not {count}", file=sys.stderr)
        times = least_times(readers, path)
        ratios = [times["theirs"] / times[name] for name in ("stream", "arrays")]
        missed |= min(ratios) < TARGET
        print(
            f"| {path.name} | {count:,} | {times['theirs'] / count * 1e6:.1f} "
            f"| {ratios[0]:.1f}x faster | {ratios[1]:.1f}x faster | {TARGET:g}x |"
        )
    return int(missed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        given = [Path(name) for name in sys.argv[1:]]
        sys.exit(main(given or [write_asc(Path(folder, "simulated.asc"), minutes=1)]))
