"""Driver for TI's DLP LightCrafter (DLP3000, DM365), after the command guide DLPU007D.

`LightCrafter` has a method for each command, and takes the types in `values` and `firmware`.
`plan_sequence` and `Uploader` load whole sequences, and `LightCrafterProjector` offers them to a capture.
Checked against an emulator and recorded traffic, not on hardware.
"""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.devices.lightcrafter import firmware, values
    from scanner.devices.lightcrafter.client import LightCrafter
    from scanner.devices.lightcrafter.errors import CommandError, LinkError, ProtocolError, SettingError
    from scanner.devices.lightcrafter.planner import SequencePlan, plan_sequence
    from scanner.devices.lightcrafter.projector import LightCrafterProjector
    from scanner.devices.lightcrafter.upload import Uploader, UploadError
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "CommandError",
    "LightCrafter",
    "LightCrafterProjector",
    "LinkError",
    "ProtocolError",
    "SequencePlan",
    "SettingError",
    "UploadError",
    "Uploader",
    "firmware",
    "plan_sequence",
    "values",
]
