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
    from scanner.clouds.points import Points
    from scanner.comparing import compare
    from scanner.inputs.geometry import as_points, clean, mesh
    from scanner.inputs.recordings import inspect, load, reconstruct
    from scanner.merging import merge
    from scanner.recordings.recording import Recording
    from scanner.reports.workflow import report
    from scanner.setup import connect
    from scanner.setup.doctoring import doctor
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
    "clean",
    "compare",
    "connect",
    "doctor",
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
_MODULES = {
    "calibration.files": "load_rig save_rig",
    "calibration.rig": "Rig",
    "patterns.decoding.result": "Reason",
    "patterns.errors": "ScannerError ScannerWarning",
    "scanner.batching.workflow": "batch",
    "scanner.calibrating.workflow": "calibrate",
    "scanner.capture.bench": "Bench",
    "scanner.clouds.cloud": "Cloud",
    "scanner.clouds.mesh": "Mesh",
    "scanner.clouds.points": "Points",
    "scanner.comparing": "compare",
    "scanner.inputs.geometry": "as_points clean mesh",
    "scanner.inputs.recordings": "inspect load reconstruct",
    "scanner.merging": "merge",
    "scanner.recordings.recording": "Recording",
    "scanner.reports.workflow": "report",
    "scanner.setup": "connect",
    "scanner.setup.doctoring": "doctor",
    "scanner.simulation.bench": "simulated",
    "scanner.verification": "verify",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'scanner' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
