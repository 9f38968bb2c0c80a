"""Protocol 1: messages to msgpack maps and back. docs/protocol.md is the specification."""

from dataclasses import fields
from functools import cache
from operator import itemgetter
from typing import Any, get_args

from streamer import messages
from streamer.messages import Message

PROTOCOL = 1
MAX_REQUEST_BYTES = 1 << 20
MAX_MARKER_CHARACTERS = 1000
# A client subscribes to such a topic last, so its arrival proves the subscriptions before it.
TOKEN_PREFIX = b"token."

MESSAGE_CLASSES: dict[str, type[Message]] = {
    kind.type: kind
    for kind in (
        messages.Sample,
        messages.SaccadeStart,
        messages.SaccadeEnd,
        messages.SaccadeCancel,
        messages.FixationStart,
        messages.FixationEnd,
        messages.BlinkStart,
        messages.BlinkEnd,
        messages.Marker,
        messages.TrackerEvent,
        messages.Heartbeat,
        messages.ProfileChange,
        messages.Gap,
        messages.Notice,
        messages.End,
    )
}


@cache
def wire_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.name != "local_ns")


def to_fields(message: Message) -> dict[str, Any]:
    """The map that stands for `message` on the wire and in JSON lines."""
    kind: type = type(message)
    wire: dict[str, Any] = {"type": message.type}
    for name in wire_names(kind):
        wire[name] = getattr(message, name)
    return wire


def from_fields(wire: dict[str, Any]) -> Message | None:
    """The inverse of `to_fields`, which uses up `wire`.

    A later release may add fields and topics: the first are dropped, the second give None.
    """
    kind = MESSAGE_CLASSES.get(wire.pop("type"))
    if kind is None:
        return None
    try:
        return kind(**wire)
    except TypeError:
        return known_fields_as(kind, wire)  # type: ignore[no-any-return]


_sample_values = itemgetter(*(name.encode() for name in wire_names(messages.Sample)))
_LABELS = {label.encode(): label for label in get_args(messages.Label)}
_new = object.__new__


def sample_from_raw(wire: dict[bytes, Any]) -> messages.Sample:
    """`from_fields` for the one kind that comes every millisecond, with its text left as bytes."""
    s = _new(messages.Sample)
    (
        s.time_ms, s.seq, s.sent_ns, s.x_px, s.y_px, s.pupil, label, s.captured_ns, s.received_ns
    ) = _sample_values(wire)  # fmt: skip
    s.label = _LABELS.get(label) or label.decode()
    s.local_ns = 0
    return s


def known_fields_as(kind: type, wire: dict[str, Any]) -> Any:
    return kind(**{name: wire[name] for name in wire_names(kind) if name in wire})
