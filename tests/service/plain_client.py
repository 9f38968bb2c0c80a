"""A client made of nothing but pyzmq and msgpack, written from docs/protocol.md."""

import msgpack
import zmq

from tests.support import PATIENCE_S, wait_until


class PlainClient:
    def __init__(self, address, *, queue=0):
        self.context = zmq.Context()
        self.context.setsockopt(zmq.LINGER, 0)
        self.context.setsockopt(zmq.RCVTIMEO, int(PATIENCE_S * 1000))
        self.control = self.context.socket(zmq.REQ)
        self.control.connect(address)
        self.hello = self.ask(op="hello")
        token = f"{id(self):x}"
        self.events, self.samples = (self.context.socket(zmq.SUB) for _ in range(2))
        for name in ("events", "samples"):
            socket = getattr(self, name)
            socket.setsockopt(zmq.RCVHWM, queue)
            socket.subscribe(b"")
            socket.subscribe(f"token.{token}")
            socket.connect(self.hello[name])
        wait_until(lambda: len(self.ask(op="hello", token=token)["subscribed"]) == 2)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.context.destroy()

    def ask(self, **request):
        return self.ask_raw(msgpack.packb(request))

    def ask_raw(self, *frames):
        self.control.send_multipart(frames)
        return msgpack.unpackb(self.control.recv())

    def read(self, socket):
        topic, payload = socket.recv_multipart()
        message = msgpack.unpackb(payload)
        assert message["type"] == topic.decode()
        return message

    def read_to_end(self):
        events = [self.read(self.events)]
        while events[-1]["type"] != "status.end":
            events.append(self.read(self.events))
        return [self.read(self.samples) for _ in range(events[-1]["samples_seq"])], events


def comparable(events):
    """Eye events and markers, without what depends on when and how they were sent."""
    return [
        {name: value for name, value in event.items() if name not in ("seq", "sent_ns")}
        for event in events
        if not event["type"].startswith("status.")
    ]
