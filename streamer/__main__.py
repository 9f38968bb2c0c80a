"""`python -m streamer` is the same as `gaze-streamer`."""

import sys
from pathlib import Path

# `-m` puts the working folder first, where an experiment's own calibrate.py would shadow ours.
if Path(sys.path[0]).resolve() == Path.cwd().resolve():
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from streamer.cli.app import main

if __name__ == "__main__":
    main()
