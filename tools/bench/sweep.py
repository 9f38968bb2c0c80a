"""The paper preset's noise sweep on as many samples as the paper had. Needs psutil.

python -m tools.bench.sweep

The real command runs on 15 simulated people of 405 s each at 1000 Hz, from CSV files with labels
to the finished report: three methods, eight noise levels, fixed and recalibrated. As in the paper,
each calibration is on a whole recording, which is the slower way. Memory is the largest sum of the
resident sizes of the command and all its workers.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from streamer.sources.simulate import PX_PER_DEG, simulate

PEOPLE = 15
SECONDS_EACH = 405
MIN_TIMES_REAL_TIME = 20.0
MAX_MEMORY_MB = 2000.0


def write_person(path, seed, seconds):
    eye = simulate(seconds, seed=seed)
    columns = (column.tolist() for column in (eye.time_ms, eye.x_px, eye.y_px, eye.label))
    rows = (f"{t:.0f},{x:.1f},{y:.1f},{label}\n" for t, x, y, label in zip(*columns, strict=True))
    with path.open("w", encoding="ascii") as file:
        file.write("time_ms,x_px,y_px,label\n")
        file.writelines(row.replace("nan", "") for row in rows)
    return path


def measure(arguments):
    """Seconds on the clock, seconds of CPU, and megabytes."""
    started_s = time.perf_counter()
    command = psutil.Popen(
        [sys.executable, "-m", "streamer", "evaluate", *arguments], stdout=subprocess.DEVNULL
    )
    cpu_s, memory_mb = {}, 0.0
    while command.poll() is None:
        with suppress(psutil.Error):
            family = [command, *command.children(recursive=True)]
            memory_mb = max(memory_mb, sum(each.memory_info().rss for each in family) / 1e6)
            cpu_s.update({each.pid: sum(each.cpu_times()[:2]) for each in family})
        time.sleep(0.05)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, "evaluate")
    return time.perf_counter() - started_s, sum(cpu_s.values()), memory_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=PEOPLE, help="files that share the samples")
    people = parser.parse_args().people
    with tempfile.TemporaryDirectory() as folder:
        seconds_each = SECONDS_EACH * PEOPLE / people
        files = [write_person(Path(folder, f"{n}.csv"), n, seconds_each) for n in range(people)]
        flags = ["--preset", "paper", "--analysis", "noise", "--calibrate-whole"]
        flags += ["--px-per-deg", str(PX_PER_DEG), "--report", Path(folder, "sweep.html")]
        clock_s, cpu_s, memory_mb = measure([*files, *flags, "--json", Path(folder, "sweep.json")])
        results = json.loads(Path(folder, "sweep.json").read_text(encoding="utf-8"))
    assert [row["files"] for row in results["noise"]] == [people] * 3 * 8 * 2, "work was left out"
    samples = sum(row["samples"] for row in results["recordings"])
    recorded_s = sum(row["seconds"] for row in results["recordings"])
    refused = sum(row["refused"] for row in results["noise"])

    speed = recorded_s / clock_s
    print(f"| Sweep of {samples:,} samples | Measured | Target |")
    print("|---|---|---|")
    print(
        f"| Times real time, {psutil.cpu_count()} cores | {speed:.0f} | {MIN_TIMES_REAL_TIME:g} |"
    )
    print(f"| Times real time, by CPU time | {recorded_s / cpu_s:.0f} | |")
    print(f"| Memory, all processes | {memory_mb:.0f} MB | {MAX_MEMORY_MB:g} MB |")
    print(f"| Recalibrations refused | {refused} | |")
    return int(speed < MIN_TIMES_REAL_TIME or memory_mb >= MAX_MEMORY_MB)


if __name__ == "__main__":
    sys.exit(main())
