"""Poses that are known beforehand."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import RigError
from calibration.files.numbers import numbers
from calibration.transform import Transform
from patterns.shared.files import PathLike, read_text
from scanner.merging.errors import MergeError

PoseSource: TypeAlias = Iterable[Transform | ArrayLike] | PathLike

_FORMS = "Give a 4×4 matrix for each view, or what scanner merge --json printed."


def as_poses(source: PoseSource, mm_per_unit: float) -> list[Transform]:
    """Each ``first_from_view``, from poses in any common frame. Only plain matrices are in the unit."""
    is_file = isinstance(source, str | os.PathLike)
    entries = _entries(Path(source)) if isinstance(source, str | os.PathLike) else source
    if not isinstance(entries, Iterable) or not (entries := list(entries)):
        raise MergeError(f"{source if is_file else 'poses'} holds no poses. {_FORMS}")
    poses = []
    for number, entry in enumerate(entries, 1):
        try:
            poses.append(_pose(entry, mm_per_unit))
        except RigError as cause:
            raise MergeError(f"Pose {number}{f' of {source}' if is_file else ''}: {cause}") from cause
    return [poses[0].inverse() @ pose for pose in poses]


def _entries(path: Path) -> Any:
    text = read_text(path, MergeError).strip()
    if text.startswith(("{", "[")):
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as cause:
            raise MergeError(f"{path} is not valid JSON: {cause}. {_FORMS}") from cause
        return document.get("views") if isinstance(document, dict) else document
    values = []
    for number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), 1):
        cells = re.findall(r'[^\s,;"]+', line.partition("#")[0])
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            row = []
        if cells and len(row) not in (4, 16):
            raise MergeError(
                f"Line {number} of {path} is not 4 or 16 numbers: {line[:60]!r}. "
                "Write decimals with a point, and begin other lines with #."
            )
        values += row
    return [values[start : start + 16] for start in range(0, len(values), 16)]


def _pose(entry: Any, mm_per_unit: float) -> Transform:
    if isinstance(entry, Transform):
        return entry
    if isinstance(entry, dict):
        rotation = numbers("rotation", entry.get("rotation"), 9).reshape(3, 3)
        shift = numbers("translation_mm", entry.get("translation_mm"), 3)
    else:
        plain = [
            each.item() if isinstance(each, np.generic) else each for each in np.array(entry, object).flat
        ]
        matrix = numbers("The matrix", plain, 16).reshape(4, 4)
        if not np.allclose(matrix[3], (0, 0, 0, 1), atol=1e-6):
            raise RigError("The last row is not 0 0 0 1. If the matrix is written by columns, transpose it.")
        rotation, shift = matrix[:3, :3], matrix[:3, 3] * mm_per_unit
    left, _, right = np.linalg.svd(Transform(rotation, shift).rotation)  # rounded digits leave it a bit askew
    return Transform(left @ right, shift)
