"""Small made-up recordings, as files."""

import numpy as np

from streamer.sources.simulate import simulate


def write_eye(path, *, seconds=6, seed=0, noise_px=0.3, blocks=1, labelled=True, rate_hz=500):
    """A CSV file. Each block after the first opens with a jump in the stamps."""
    eye = simulate(seconds, seed=seed, noise_px=noise_px, rate_hz=rate_hz)
    time_ms = eye.time_ms + 5000 * (np.arange(len(eye.time_ms)) * blocks // len(eye.time_ms))
    columns = {"time_ms": time_ms, "x_px": eye.x_px.round(2), "y_px": eye.y_px.round(2)}
    return write_table(path, **columns, **({"label": eye.label} if labelled else {}))


def write_table(path, **columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([",".join(columns), *rows, ""]).replace("nan", ""))
    return path


def write_still_eye(path, seconds=4):
    x_px, y_px = np.random.default_rng(0).normal(500, 0.3, (2, seconds * 500)).round(2)
    return write_table(path, time_ms=np.arange(len(x_px)) * 2, x_px=x_px, y_px=y_px)
