"""Structured-light 3D scanning: scan, reconstruct recorded data and calibrate rigs."""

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
else:
    from patterns.shared.lazy import lazy_exports as _lazy_exports  # once it is known not to be hidden

    __getattr__, __dir__ = _lazy_exports(__name__)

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
