"""Where gaze comes from: a tracker, a recording, the simulator or the experiment."""
