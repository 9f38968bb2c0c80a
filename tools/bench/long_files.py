"""`classify` on a one-hour binocular ASC file, beside one a tenth as long. Needs psutil.

python -m tools.bench.long_files

Every kind of output is written. Time is the command's CPU time, and memory its largest resident
size. That size moves a little between equal runs, so 2% more counts as no more.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from streamer.sources.simulate import simulate

MINUTES = 60
MAX_MEMORY_MB = 300
MAX_TIME_RATIO = 11.0
MAX_MEMORY_RATIO = 1.02
_BLOCK = """MSG\t{start} TRIALID {trial}
MSG\t{start} RECCFG CR 1000 2 1 LR
MSG\t{start} GAZE_COORDS 0.00 0.00 1919.00 1079.00
START\t{start} \tLEFT\tRIGHT\tSAMPLES\tEVENTS
PRESCALER\t1
VPRESCALER\t1
PUPIL\tAREA
EVENTS\tGAZE\tLEFT\tRIGHT\tRATE\t1000.00\tTRACKING\tCR\tFILTER\t2
SAMPLES\tGAZE\tLEFT\tRIGHT\tRATE\t1000.00\tTRACKING\tCR\tFILTER\t2
"""


def write_asc(path, minutes):
    """One block for each minute, all of the same simulated eye."""
    eye = simulate(60)
    rows = [
        f"\t{x:7.1f}\t{y:7.1f}\t{pupil:7.1f}\t{x + 9:7.1f}\t{y - 4:7.1f}\t{pupil:7.1f}\t.....\n"
        if x == x
        else "\t   .\t   .\t    0.0" * 2 + "\t.....\n"
        for x, y, pupil in zip(eye.x_px, eye.y_px, eye.pupil, strict=True)
    ]
    with path.open("w", encoding="ascii") as file:
        for trial in range(minutes):
            start = 1_000_000 + trial * 62_000
            file.write(_BLOCK.format(start=start, trial=trial))
            file.writelines(f"{start + step}{row}" for step, row in enumerate(rows))
            file.write(f"END\t{start + len(rows)} \tSAMPLES\tEVENTS\tRES\t  40.00\t  40.00\n")
    return path


def measure(minutes):
    """CPU seconds and megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_asc(Path(folder, "long.asc"), minutes)
        flags = ["--out-dir", folder, "--bids", Path(folder, "bids"), "--eye", "both", "--quiet"]
        flags += ["--screen-cm", "53x30", "--distance-cm", "63"]
        process = psutil.Popen([sys.executable, "-m", "streamer", "classify", path, *flags])
        cpu_s = memory_mb = 0.0
        while process.poll() is None:
            with suppress(psutil.Error):
                cpu_s = max(cpu_s, sum(process.cpu_times()[:2]))
                memory_mb = max(memory_mb, process.memory_info().rss / 1e6)
            time.sleep(0.02)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, "classify")
        with Path(folder, "long.samples.csv").open() as samples:
            assert sum(1 for _ in samples) == 1 + minutes * 60_000, "not one row for each sample"
    return cpu_s, memory_mb


def main():
    (short_s, short_mb), (long_s, long_mb) = measure(MINUTES // 10), measure(MINUTES)
    time_ratio, memory_ratio = long_s / short_s, long_mb / short_mb
    print(f"| | {MINUTES // 10} min | {MINUTES} min | Ratio | Target |")
    print("|---|---|---|---|---|")
    print(
        f"| CPU time | {short_s:.1f} s | {long_s:.1f} s | {time_ratio:.1f} | {MAX_TIME_RATIO:g} |"
    )
    print(
        f"| Memory | {short_mb:.1f} MB | {long_mb:.1f} MB | {memory_ratio:.3f} "
        f"| {MAX_MEMORY_RATIO:g}, and under {MAX_MEMORY_MB} MB |"
    )
    met = time_ratio <= MAX_TIME_RATIO and memory_ratio <= MAX_MEMORY_RATIO
    return int(not (met and long_mb < MAX_MEMORY_MB))


if __name__ == "__main__":
    sys.exit(main())
