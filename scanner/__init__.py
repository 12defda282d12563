"""Structured-light 3D scanning: scan, reconstruct recorded data and calibrate rigs."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from scanner import _shadowing as _shadowing

if _TYPE_CHECKING:
    from calibration.files import load_rig, save_rig
    from calibration.rig import Rig
    from patterns.decoding.result import Reason
    from patterns.errors import ScannerError, ScannerWarning
    from scanner.batching.workflow import batch
    from scanner.calibrating.workflow import calibrate
    from scanner.capture.bench import Bench
    from scanner.clouds.cloud import Cloud
    from scanner.clouds.mesh import Mesh
    from scanner.clouds.points import Points, as_points
    from scanner.inspection.report import inspect
    from scanner.merging import merge
    from scanner.meshing.workflow import mesh
    from scanner.reconstruction.pipeline import reconstruct
    from scanner.recordings.loading import load
    from scanner.recordings.recording import Recording
    from scanner.reports.workflow import report
    from scanner.setup import connect
    from scanner.simulation.bench import simulated
    from scanner.verification import verify

__all__ = [
    "Bench",
    "Cloud",
    "Mesh",
    "Points",
    "Reason",
    "Recording",
    "Rig",
    "ScannerError",
    "ScannerWarning",
    "as_points",
    "batch",
    "calibrate",
    "connect",
    "inspect",
    "load",
    "load_rig",
    "merge",
    "mesh",
    "reconstruct",
    "report",
    "save_rig",
    "simulated",
    "verify",
]

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "Bench": "scanner.capture.bench",
    "Cloud": "scanner.clouds.cloud",
    "Mesh": "scanner.clouds.mesh",
    "Points": "scanner.clouds.points",
    "Reason": "patterns.decoding.result",
    "Recording": "scanner.recordings.recording",
    "Rig": "calibration.rig",
    "ScannerError": "patterns.errors",
    "ScannerWarning": "patterns.errors",
    "as_points": "scanner.clouds.points",
    "batch": "scanner.batching.workflow",
    "calibrate": "scanner.calibrating.workflow",
    "connect": "scanner.setup",
    "inspect": "scanner.inspection.report",
    "load": "scanner.recordings.loading",
    "load_rig": "calibration.files",
    "merge": "scanner.merging",
    "mesh": "scanner.meshing.workflow",
    "reconstruct": "scanner.reconstruction.pipeline",
    "report": "scanner.reports.workflow",
    "save_rig": "calibration.files",
    "simulated": "scanner.simulation.bench",
    "verify": "scanner.verification",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'scanner' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
