"""Live gaze from an EyeLink. Nothing here imports pylink until a link is opened."""
