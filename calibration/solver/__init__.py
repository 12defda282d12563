"""Fit a rig to poses of a board. Nothing here reads or writes files."""

from calibration.solver.drift import refit_pose as refit_pose
from calibration.solver.fitting import fit_rig as fit_rig
from calibration.solver.observations import observe as observe
from calibration.solver.values import Calibration as Calibration
from calibration.solver.values import CalibrationError as CalibrationError
from calibration.solver.values import Drift as Drift
from calibration.solver.values import PoseFit as PoseFit
from calibration.solver.values import Rejected as Rejected
from calibration.solver.values import Sample as Sample
from calibration.solver.values import View as View
