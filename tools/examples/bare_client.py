"""Print each saccade with nothing but pyzmq and msgpack: a model for other languages.

gaze-streamer serve RECORDING --paused
python bare_client.py [tcp://127.0.0.1:5590]
"""

import sys
import uuid

import msgpack
import zmq

context = zmq.Context()
context.setsockopt(zmq.RCVTIMEO, 5000)  # raise if the service is silent, and never hang
context.setsockopt(zmq.LINGER, 0)
control = context.socket(zmq.REQ)
control.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5590")


def ask(op, **fields):
    control.send(msgpack.packb({"op": op, **fields}))
    return msgpack.unpackb(control.recv())


events = context.socket(zmq.SUB)
token = uuid.uuid4().hex
for topic in ("saccade.end", "status.", f"token.{token}"):
    events.subscribe(topic)
events.connect(ask("hello")["events"])
# Connected is not yet subscribed. The service tells when it has seen our token.
while "events" not in ask("hello", token=token)["subscribed"]:
    pass
ask("start")

while (message := msgpack.unpackb(events.recv_multipart()[1]))["type"] != "status.end":
    if message["type"] == "saccade.end":
        print(
            "{onset_ms:.0f} ms: {amplitude_deg:.1f} deg to {x_px:.0f}, {y_px:.0f}".format(**message)
        )
