"""The running service: its loop, sockets and helpers."""
