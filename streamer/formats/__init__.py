"""Recordings in, results out. Importing this loads no numpy and no reader."""

from streamer.formats.opening import load_arrays, open_recording
from streamer.formats.options import ReadOptions
from streamer.formats.recording import Recording

__all__ = ["ReadOptions", "Recording", "load_arrays", "open_recording"]
