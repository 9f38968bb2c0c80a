"""The one error that this package raises."""


class CalibrationError(ValueError):
    """A window was refused or a profile is unusable. The message names the cause and the fix."""
