"""Hours of data, played fast to many subscribers: is memory flat, and every message accounted for?

The service runs with `--record` and `--adapt`. One subscriber is frozen for a while, again and
again, so that the accounts of what is lost are tested too.
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
import psutil

from streamer import Loss, Sample, Subscriber
from streamer.formats.runlog import RunLog
from streamer.inputs import Gaze
from streamer.messages import EyeEvent
from tests.support import running_service

ALLOWED_GROWTH = 1.05
FROZEN_S, AWAKE_S = 15, 30


def subscribe(address, joined, reports) -> None:
    counts = Counter()
    with Subscriber(address, timeout_s=60, patience_s=60) as subscriber:
        joined.wait()
        for message in subscriber:
            if type(message) is Sample:
                counts["samples"] += 1
                counts["out of place"] += message.seq != counts["samples"] + counts["lost samples"]
            elif type(message) is Loss:
                counts["lost samples"] += message.samples
                counts["lost events"] += message.events
            elif isinstance(message, EyeEvent):
                counts["eye events"] += 1
    reports.put((multiprocessing.current_process().name, counts))


def watch_memory(pids: dict[str, int], stalled: psutil.Process, is_running) -> dict[str, list]:
    memory_mb = {name: [] for name in pids}
    second = 0
    while is_running():
        with suppress(psutil.NoSuchProcess):
            for name, pid in pids.items():
                if rss := psutil.Process(pid).memory_info().rss:
                    memory_mb[name].append(rss / 1e6)
            (stalled.suspend if second % (FROZEN_S + AWAKE_S) < FROZEN_S else stalled.resume)()
        second += 1
        sleep(1)
    stalled.resume()
    return memory_mb


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2.0)
    parser.add_argument("--subscribers", type=int, default=8)
    parser.add_argument("--speed", type=float, default=12.0)
    arguments = parser.parse_args()
    seconds = round(arguments.hours * 3600)
    spawn = multiprocessing.get_context("spawn")
    joined, reports = spawn.Barrier(arguments.subscribers + 1), spawn.Queue()
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "soak.gazelog")
        flags = ("--simulate-seconds", seconds, "--speed", arguments.speed, "--record", log)
        with running_service("simulate", *flags, "--adapt", "--paused") as service:
            names = ["stalled", *(f"reader {n}" for n in range(1, arguments.subscribers))]
            shared = (service.address, joined, reports)
            readers = [spawn.Process(target=subscribe, name=name, args=shared) for name in names]
            for reader in readers:
                reader.start()
            joined.wait()
            with service.subscriber(samples=False) as starter:
                starter.start()
                started_s = perf_counter()
                pids = {"service": service.process.pid, readers[-1].name: readers[-1].pid}
                # The stalled reader must be awake for the end: a service that is gone cannot help.
                memory_mb = watch_memory(
                    pids,
                    psutil.Process(readers[0].pid),
                    lambda: (
                        starter.poll() is None
                        or starter.request("hello")["time_ms"]
                        < (seconds - 10 * arguments.speed) * 1e3
                    ),
                )
            counts = dict(reports.get(timeout=300) for _ in readers)
            took_s = perf_counter() - started_s
            met = service.wait() == 0
        samples = sum(type(item) is Gaze for item in RunLog(log).items())
        eye_events = sum(isinstance(event, EyeEvent) for event in RunLog(log).events())
    met &= samples == seconds * 1000
    print(f"{samples:,} samples and {eye_events:,} eye events in the log, played in {took_s:.0f} s")
    columns = ("samples", "lost samples", "eye events", "lost events")
    print(f"\n| Subscriber | {' | '.join(columns)} | Accounted for |\n|---|--:|--:|--:|--:|---|")
    for name, own in sorted(counts.items()):
        whole = own["samples"] + own["lost samples"] == samples and not own["out of place"]
        whole &= own["eye events"] == eye_events
        met &= whole
        cells = " | ".join(f"{own[column]:,}" for column in columns)
        print(f"| {name} | {cells} | {'yes' if whole else 'NO'} |")
    print("\n| Peak memory, MB | 1st quarter | 2nd | 3rd | 4th |\n|---|--:|--:|--:|--:|")
    for name, series in memory_mb.items():
        peaks = [part.max() for part in np.array_split(np.array(series), 4)]
        met &= peaks[3] <= peaks[1] * ALLOWED_GROWTH
        print(f"| {name} | {' | '.join(f'{peak:.1f}' for peak in peaks)} |")
    print("\nAll targets are met." if met else "\nA target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
