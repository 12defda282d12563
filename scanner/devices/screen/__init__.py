"""Driver for any video projector, plugged in as a second screen."""

from scanner.devices.screen.projector import ScreenProjector

__all__ = ["ScreenProjector"]
