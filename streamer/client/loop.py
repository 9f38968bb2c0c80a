"""Gaze for a frame loop, with any display toolkit."""

import logging
import os
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from math import inf, isfinite
from time import perf_counter, sleep
from typing import Any, TypeVar

from streamer.client.frame import Frame, FrameEvent
from streamer.client.launcher import LaunchedService, Source, launch
from streamer.client.mouse import MouseEye, Pointer
from streamer.client.paradigms import Paradigm
from streamer.client.screen import Converter, Screen
from streamer.client.subscriber import Subscriber
from streamer.errors import GazeStreamerError, ServiceLostError
from streamer.inputs import Setup
from streamer.messages import End, Heartbeat, Loss, Message, Notice, Sample

P = TypeVar("P", bound=Paradigm)
L = TypeVar("L", bound="GazeLoop")

LIVE_SOURCES = ("eyelink", "feed", "mouse")
# After a longer stall the waiting samples are skipped, so that catching up stays quick.
BACKLOG_S = 5.0
# A service that has died is noticed at once. One that only stalls should not end the experiment.
_PATIENCE_S = 5.0
_MOUSE_CALIBRATE_S = 3.0
_WARM_UP_TIMEOUT_S = 30.0
_REMEMBERED_MESSAGES = 4096
# A time that is further from now was read from another clock.
_FURTHEST_S = 60.0

log = logging.getLogger("streamer")


class GazeLoop:
    """Call `update` once a frame.

    `source` is a recording, "simulate", "mouse" or "eyelink", for which a service is started with
    `options` as its flags, or the tcp:// address of one that is running. Positions are in the units
    of `screen`, and times on `clock`. The mouse is read through `pointer`, which gives its position
    in the same units, or None for a blink. The flag `--screen` is given as `source_screen`.
    """

    def __init__(
        self,
        source: Source,
        screen: Screen | None = None,
        *,
        clock: Callable[[], float] = perf_counter,
        pointer: Pointer | None = None,
        **options: Any,
    ) -> None:
        self.source = os.fspath(source)
        self._convert = Converter(screen, clock)
        self._setup: Setup | None = None
        self._told_of_no_screen = False
        self._watched: list[Paradigm] = []
        self._recent: deque[Message] = deque(maxlen=_REMEMBERED_MESSAGES)
        # Read by `watch`, and kept for the next frame.
        self._early: list[Message] = []
        self._service: LaunchedService | None = None
        self._mouse: MouseEye | None = None
        with ExitStack() as opened:
            self._open(opened, pointer, options)
            self._opened = opened.pop_all()

    def __enter__(self: L) -> L:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect, and stop the service if it was started here."""
        self._opened.close()

    @property
    def ready(self) -> bool:
        """Whether the service has its threshold, and so reports saccades and fixations."""
        return self.subscriber.profile is not None

    def update(self) -> Frame:
        """Take in all that has arrived and judge it, without waiting."""
        subscriber, convert = self.subscriber, self._convert
        messages = self._poll()
        if self._early:
            messages, self._early = self._early + messages, []
        now_ns = convert.sync()
        if subscriber.setup is not self._setup:
            self._fit(subscriber.setup)
        self._recent.extend(messages)
        if self._watched:
            for paradigm in self._watched:
                paradigm.judge(messages, now_ns)
            self._watched = [paradigm for paradigm in self._watched if not paradigm.done]
        samples, events = [], []
        for message in messages:
            if type(message) is Sample:
                samples.append(message)
            elif type(message) is not Heartbeat:
                events.append(FrameEvent.of(message, convert))
                _report(message)
        pos, time_s, age_s = None, None, inf
        if newest := subscriber.newest_sample:
            if newest.label != "blink":
                pos = convert.position(newest.x_px, newest.y_px)
            time_s, age_s = convert.seconds(newest.local_ns), (now_ns - newest.local_ns) / 1e9
        return Frame(pos, time_s, age_s, subscriber.eye_state, subscriber.state, events, samples)

    def watch(self, paradigm: P, since_s: float | None = None) -> P:
        """Have `update` judge the paradigm from now on, or from a time such as that of a flip."""
        # A backlog is skipped now, so that the hole which that leaves lies before the start.
        self._early += self._poll()
        if paradigm.needs_events and not self.ready:
            raise GazeStreamerError(
                f"{type(paradigm).__name__} needs a calibrated service, and this one is "
                f"{self.subscriber.state}. Go on calling update() until `ready` is true."
            )
        now_ns = self._convert.sync()
        start_ns = self._local_ns(since_s, now_ns)
        missed = self._messages_since(start_ns)
        paradigm.begin(self._convert, start_ns)
        # What is still queued has not been read, so silence cannot be judged yet.
        paradigm.judge(missed, start_ns)
        if paradigm not in self._watched:
            self._watched.append(paradigm)
        return paradigm

    def wait(self, paradigm: P, since_s: float | None = None) -> P:
        """Watch the paradigm and block until it is done, for displays that need no redrawing."""
        self.watch(paradigm, since_s)
        while not paradigm.done:
            self.update()
            sleep(0 if paradigm.done else 0.001)
        return paradigm

    def mark(self, text: str | float, time_s: float | None = None) -> float:
        """Put a marker in the stream, now or at a time such as a flip's. Gives its tracker time."""
        return self.subscriber.mark(text, self._local_ns(time_s, self._convert.sync()))

    def convert(self, message: Message) -> FrameEvent:
        """Any message, such as one of a frame's samples, in the experiment's units and time."""
        return FrameEvent.of(message, self._convert)

    def _open(self, opened: ExitStack, pointer: Pointer | None, options: dict[str, Any]) -> None:
        source, screen = self.source, self._convert.screen
        if source_screen := options.pop("source_screen", None):
            options["screen"] = source_screen
        if source.startswith("tcp://"):
            if unused := sorted(options.keys() - {"keys"}):
                log.warning(f"{', '.join(unused)}: not used, since {source} is already running.")
            self._subscribe(opened, source, options)
        elif source == "mouse":
            if not (screen and pointer):
                raise GazeStreamerError("The mouse as a source needs a screen and a pointer.")
            # These describe the participant, and must not stop the same script at a desk.
            options.pop("eye", None)
            if options.pop("profile", None):
                log.warning("profile: not used, since the mouse gets a threshold of its own.")
            seconds = options.setdefault("calibrate_seconds", _MOUSE_CALIBRATE_S)
            address = self._launch(opened, "feed", options)
            self._mouse = MouseEye(address, options.get("keys"), screen, pointer, seconds)
            opened.callback(self._mouse.close)
            self._skip_until(self._mouse.warm_up_ms)
        elif source in LIVE_SOURCES:
            self._launch(opened, source, options)
        else:
            # Held until we listen, and repeated because an eye does not run out either.
            self._launch(opened, source, {"loop": True, **options, "paused": True})
            if not options.get("paused"):
                self.subscriber.start()

    def _launch(self, opened: ExitStack, source: str, options: dict[str, Any]) -> str:
        self._service = opened.enter_context(launch(source, **options))
        self._subscribe(opened, self._service.address, options)
        return self._service.address

    def _subscribe(self, opened: ExitStack, address: str, options: dict[str, Any]) -> None:
        self.subscriber = opened.enter_context(
            Subscriber(
                address, keys=options.get("keys"), backlog_s=BACKLOG_S, patience_s=_PATIENCE_S
            )
        )

    def _skip_until(self, time_ms: float) -> None:
        """The mouse's warm-up is none of the experiment's business."""
        self.subscriber.wait_until_running(_WARM_UP_TIMEOUT_S)
        self.subscriber.wait_for(
            Sample,
            timeout_s=_WARM_UP_TIMEOUT_S,
            where=lambda sample: sample.time_ms >= time_ms,
            include_earlier=True,
        )
        self.update()

    def _poll(self) -> list[Message]:
        try:
            if self._mouse:
                self._mouse.follow()
            return self.subscriber.poll()
        except ServiceLostError as error:
            if last_words := self._service and self._service.last_words():
                raise ServiceLostError(f"{error}\nIt printed: {last_words}") from None
            raise

    def _fit(self, setup: Setup | None) -> None:
        self._setup = setup
        self._convert.fit(setup)
        screen = self._convert.screen
        is_replay = self._service and self.source not in LIVE_SOURCES
        if not (screen and setup):
            return
        if not is_replay and (doubt := screen.mismatch(setup)):
            log.warning(doubt)
        elif is_replay and not setup.screen_width_px and not self._told_of_no_screen:
            self._told_of_no_screen = True
            log.warning(
                "The recording names no screen, so its pixels are taken as the window's, from the "
                "top left. If they are not, give source_screen='1920x1080', and origin if needed."
            )

    def _local_ns(self, time_s: float | None, now_ns: int) -> int:
        if time_s is None:
            return now_ns
        now_s = self._convert.seconds(now_ns)
        if not isfinite(time_s) or abs(time_s - now_s) > _FURTHEST_S:
            raise GazeStreamerError(
                f"The time {float(time_s):.3f} is not within {_FURTHEST_S:g} s of the present, "
                f"{now_s:.3f}. Give seconds on the clock that this loop was made with."
            )
        return self._convert.local_ns(float(time_s))

    def _messages_since(self, start_ns: int) -> list[Message]:
        """What earlier frames took in, so that it does not matter whether they ran."""
        messages: list[Message] = []
        for message in reversed(self._recent):
            if type(message) is Sample and message.local_ns < start_ns:
                break
            messages.append(message)
        else:
            if len(messages) == _REMEMBERED_MESSAGES:
                raise GazeStreamerError(
                    f"since_s is further back than the last {_REMEMBERED_MESSAGES} samples. "
                    "Call watch() when the stimulus appears."
                )
        return messages[::-1]


def _report(event: Message) -> None:
    """A launched service has no terminal, and few scripts look through the events for trouble."""
    if isinstance(event, Notice) and event.level == "warning":
        log.warning(event.text)
    elif isinstance(event, Loss) and event.events:
        log.warning(f"{event.events} eye events were lost: call update() more often.")
    elif isinstance(event, End) and event.error:
        log.error(event.error)
