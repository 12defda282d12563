"""What can go wrong with a capture although both devices work."""

from patterns.errors import ScannerError
from scanner.errors import DeviceError


class TimingError(DeviceError):
    """The camera and the projector cannot keep time with each other as they are set."""


class SpoiledCapture(DeviceError):
    """The frames do not show the patterns as they should. Another try may succeed."""


class Unseen(TimingError):
    """The camera sees too little of the patterns to judge the timing."""


class StillLit(DeviceError):
    """After one failure, the projector could not be stopped."""


class FrameLost(DeviceError):
    """The camera failed while a frame was awaited."""


class Stopped(ScannerError):
    """The user has asked for the capture to end."""
