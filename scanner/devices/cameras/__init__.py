"""Camera drivers. Each imports its vendor's library only when a camera is opened."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.devices.cameras.basler import BaslerCamera
    from scanner.devices.cameras.gentl import GenICamCamera
    from scanner.devices.cameras.lightcrafter_port import LightCrafterCamera
    from scanner.devices.cameras.webcam import Webcam
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["BaslerCamera", "GenICamCamera", "LightCrafterCamera", "Webcam"]
