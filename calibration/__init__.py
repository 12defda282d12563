"""Lens and rig models, rig files and triangulation."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from calibration.lens import Lens
    from calibration.rig import Rig
    from calibration.transform import Transform
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Lens", "Rig", "Transform"]
