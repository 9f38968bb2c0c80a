"""The pipeline: samples in, labels and events out. No I/O: time comes in with the samples."""
