"""Tests of how accurate a rig is, and of whether it still is."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from scanner.verification.accuracy import verify
    from scanner.verification.drift import check_drift
    from scanner.verification.errors import VerificationError
    from scanner.verification.result import SurfaceFit, Verification
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["SurfaceFit", "Verification", "VerificationError", "check_drift", "verify"]
