"""Checked arrays from the plain values of a parsed file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.files.entries import PICKLED


def numbers(name: str, value: Any, *counts: int) -> NDArray[np.float64]:
    """A number, nested lists or an OpenCV matrix as an array, with one of ``counts`` elements if given."""
    if value is PICKLED:
        raise RigError(f"{name} holds pickled objects, which are never loaded. Save it as plain numbers.")
    is_matrix = isinstance(value, dict) and "data" in value
    cells = np.array(value["data"] if is_matrix else value, dtype=object)
    if cells.ndim > 3 or not all(type(cell) in (int, float) and abs(cell) < 1e300 for cell in cells.flat):
        raise RigError(f"{name} must hold finite numbers only, in rows of equal length. Correct it.")
    array = cells.astype(np.float64)
    if is_matrix and "rows" in value and "cols" in value:
        try:
            array = array.reshape(value["rows"], value["cols"])
        except (ValueError, TypeError):
            shape = f"{value['rows']!r}×{value['cols']!r}"
            raise RigError(
                f"{name} is declared {shape} but holds {array.size} numbers. Correct it."
            ) from None
    if counts and array.size not in counts:
        expected = " or ".join(map(str, counts))
        raise RigError(f"{name} holds {array.size} numbers where {expected} should be. Correct it.")
    return array


def numbers_or_none(value: Any) -> NDArray[np.float64] | None:
    try:
        return numbers("", value)
    except (RigError, ValueError):
        return None


def rotation_matrix(name: str, value: Any) -> NDArray[np.float64]:
    """From a 3×3 matrix, or a rotation vector in radians."""
    rotation = numbers(name, value, 3, 9)
    if rotation.size == 9:
        return rotation.reshape(3, 3)
    import cv2

    return np.asarray(cv2.Rodrigues(rotation.reshape(3, 1))[0], dtype=np.float64)
