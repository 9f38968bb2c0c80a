"""Real-time eye-movement classification for gaze-contingent experiments."""
