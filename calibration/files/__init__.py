"""Rig files: our versioned JSON, OpenCV's YAML and XML, and those of other tools."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from calibration.files.rigs import RigSource as RigSource
    from calibration.files.rigs import as_rig as as_rig
    from calibration.files.rigs import load_rig as load_rig
    from calibration.files.rigs import save_rig as save_rig
else:
    __getattr__, __dir__ = lazy_exports(__name__)
