"""What an experiment uses. Needs only pyzmq, msgpack and the standard library."""
