"""Failures that a user can mend. Each message names the cause and the fix."""


class GazeStreamerError(Exception):
    """Base of the errors that are shown without a traceback."""


class RequestError(GazeStreamerError):
    """The service refused a control request, and carries on."""


class ServiceLostError(GazeStreamerError):
    """The service cannot be reached, has gone silent, or has ended."""
