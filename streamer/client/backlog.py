"""Bounds the messages that a subscriber's waits keep for its next `poll`."""

from collections import deque

from streamer.messages import Loss, Message, Sample


def thinned(messages: deque[Message], most_old_events: int) -> deque[Message]:
    """Drop the samples from the older half, and old events only when little else is left."""
    held = list(messages)
    older, newer = held[: len(held) // 2], held[len(held) // 2 :]
    loss = Loss(time_ms=older[0].time_ms, local_ns=older[0].local_ns)
    events = []
    for message in older:
        if isinstance(message, Sample):
            loss.samples += 1
        elif isinstance(message, Loss):
            loss.samples += message.samples
            loss.events += message.events
        else:
            events.append(message)
    kept = events[-most_old_events:]
    loss.events += len(events) - len(kept)
    return deque([loss, *kept, *newer])
