"""Latency from a sample's arrival to a subscriber in another process, against the bare transport.

The floor is a publisher that only sleeps, packs and sends. The service runs with `--record` and
`--adapt`. Each block starts a fresh publisher, and the kinds take turns, so that all meet the same
machine.
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter_ns, sleep

import msgpack
import numpy as np
import psutil
import zmq

from streamer import Sample
from streamer.address import Address
from streamer.messages import EyeEvent
from tests.support import free_address, run_command, running_service

MEDIAN_TARGET, TAIL_TARGET, CPU_TARGET = 1.3, 1.5, 1 / 3
WARM_UP_S = 1.0
# As from the simulated eye: a saccade starts; it and the fixation end; the next fixation starts.
EVENT_TURNS_A_SECOND, EVENTS_A_TURN = 9, (1, 2, 1)
FLOOR, PLAIN, OURS = "floor", "service, plain client", "service, Subscriber"

# When it was heard, its stamp (for an event, that of the deciding sample), and for a sample also
# when it arrived at the publisher and when it was due there.
Heard = tuple[int, float, int | None, int | None]


@dataclass
class Figures:
    latency_us: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    cpu_s: float = 0.0
    wall_s: float = 0.0


def bare_publisher(address: Address, rate_hz: int) -> None:
    context = zmq.Context()
    events, samples = context.socket(zmq.PUB), context.socket(zmq.PUB)
    events.bind(address.events)
    samples.bind(address.samples)
    started_ns, seq = perf_counter_ns(), 0
    while True:
        seq += 1
        due_ns = started_ns + seq * 10**9 // rate_hz
        if (rest_ns := due_ns - perf_counter_ns()) > 0:
            sleep(rest_ns / 1e9)
        received_ns = perf_counter_ns()
        time_ms = seq * 1000 / rate_hz
        common = {"seq": seq, "time_ms": time_ms, "x_px": 960.5, "y_px": 540.5}
        turn, between = divmod(seq, rate_hz // EVENT_TURNS_A_SECOND)
        for _ in range(0 if between else EVENTS_A_TURN[turn % len(EVENTS_A_TURN)]):
            event = {"type": "saccade.start", "id": seq, "decided_ms": time_ms, **common}
            event.update(direction_deg=0.0, sent_ns=perf_counter_ns())
            events.send_multipart([b"saccade.start", msgpack.packb(event)])
        sample = {"type": "sample", "pupil": 900.0, "label": "fixation", **common}
        sample.update(captured_ns=due_ns, received_ns=received_ns, sent_ns=perf_counter_ns())
        samples.send_multipart([b"sample", msgpack.packb(sample)])


def plain_client(address: Address) -> Iterator[Heard]:
    with zmq.Context() as context, context.socket(zmq.SUB) as a, context.socket(zmq.SUB) as b:
        poller = zmq.Poller()
        for socket, endpoint in ((a, address.events), (b, address.samples)):
            socket.subscribe(b"")
            socket.connect(endpoint)
            poller.register(socket, zmq.POLLIN)
        while ready := poller.poll(30_000):
            for socket, _ in ready:
                message = msgpack.unpackb(socket.recv_multipart()[1])
                now_ns = perf_counter_ns()
                if socket is b:
                    yield now_ns, message["time_ms"], message["received_ns"], message["captured_ns"]
                elif "decided_ms" in message:
                    yield now_ns, message["decided_ms"], None, None


def our_client(service) -> Iterator[Heard]:
    with service.subscriber() as subscriber:
        for message in subscriber:
            now_ns = perf_counter_ns()
            if type(message) is Sample:
                yield now_ns, message.time_ms, message.received_ns, message.captured_ns
            elif isinstance(message, EyeEvent):
                yield now_ns, message.decided_ms, None, None


def cpu_s(pid: int) -> float:
    process = psutil.Process(pid)
    return sum(sum(p.cpu_times()[:2]) for p in (process, *process.children(recursive=True)))


def measure(client: Iterator[Heard], pid: int, seconds: float, figures: Figures) -> None:
    warm_ns = next(client)[0] + WARM_UP_S * 1e9
    while next(client)[0] < warm_ns:
        pass
    figures.cpu_s -= cpu_s(pid)
    started_ns, heard = perf_counter_ns(), []
    for entry in client:
        heard.append(entry)
        if entry[0] > started_ns + seconds * 1e9:
            break
    figures.cpu_s += cpu_s(pid)
    figures.wall_s += (perf_counter_ns() - started_ns) / 1e9
    client.close()
    # Reading the CPU time held this process up, so the first messages had been waiting.
    arrivals = {ms: (got, due) for _, ms, got, due in heard if got and due > started_ns + 1e8}
    for now_ns, time_ms, received_ns, _ in heard:
        if time_ms in arrivals:
            kind = "samples" if received_ns else "events"
            arrived_ns, due_ns = arrivals[time_ms]
            figures.latency_us[kind].append((now_ns - arrived_ns) / 1000)
            figures.latency_us[f"{kind}, with the wait"].append((now_ns - due_ns) / 1000)


def run_block(kind: str, rate_hz: int, seconds: float, profile: Path, figures: Figures) -> None:
    if kind == FLOOR:
        address = Address.parse(free_address())
        spawn = multiprocessing.get_context("spawn")
        floor = spawn.Process(target=bare_publisher, args=(address, rate_hz), daemon=True)
        floor.start()
        try:
            measure(plain_client(address), floor.pid, seconds, figures)
        finally:
            floor.kill()
            floor.join()
        return
    log = profile.with_name(f"{perf_counter_ns()}.gazelog")
    flags = ("--simulate-hz", rate_hz, "--profile", profile, "--adapt", "--record", log)
    with running_service("simulate", *flags) as service:
        plain = kind == PLAIN
        client = plain_client(Address.parse(service.address)) if plain else our_client(service)
        measure(client, service.process.pid, seconds, figures)


def report(rate_hz: int, results: dict[str, Figures]) -> bool:
    met = True
    print(f"\n| {rate_hz} Hz | Path | Count | Median, µs | Ratio | 99th percentile, µs | Ratio |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for what in sorted(results[FLOOR].latency_us, reverse=True, key=lambda name: name[0]):
        floor = np.percentile(results[FLOOR].latency_us[what], [50, 99])
        for kind, figures in results.items():
            own = np.percentile(figures.latency_us[what], [50, 99])
            ratio = own / floor
            met &= bool(ratio[0] <= MEDIAN_TARGET and ratio[1] <= TAIL_TARGET)
            cells = f"{own[0]:.0f} | {ratio[0]:.2f} | {own[1]:.0f} | {ratio[1]:.2f}"
            print(f"| {what} | {kind} | {len(figures.latency_us[what])} | {cells} |")
    print()
    for kind in (FLOOR, PLAIN):
        share = results[kind].cpu_s / results[kind].wall_s
        met &= share < CPU_TARGET
        print(f"CPU, {kind}: {share:.1%} of a core, {share / rate_hz * 1e6:.0f} µs a sample")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=int, nargs="+", default=[1000, 2000], metavar="HZ")
    parser.add_argument("--blocks", type=int, default=6)
    parser.add_argument(
        "--seconds", type=float, default=16.0, help="a block; --adapt needs over 10"
    )
    arguments = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for rate_hz in arguments.rates:
            profile = Path(folder, f"{rate_hz}.json")
            calibration = ("calibrate", "simulate", "--simulate-hz", rate_hz, "--out", profile)
            run_command(*calibration, check=True)
            results = {kind: Figures() for kind in (FLOOR, PLAIN, OURS)}
            for _ in range(arguments.blocks):
                for kind, figures in results.items():
                    run_block(kind, rate_hz, arguments.seconds, profile, figures)
            met &= report(rate_hz, results)
    print("\nAll targets are met." if met else "\nA target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
