"""Rigid transforms. A variable that holds one names both frames, destination first."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.errors import RigError


@dataclass(frozen=True, init=False, eq=False)
class Transform:
    """X_destination = rotation · X_source + translation, in mm. Compose with ``a_from_b @ b_from_c``."""

    rotation: NDArray[np.float64]
    translation: NDArray[np.float64]

    def __init__(self, rotation: ArrayLike, translation: ArrayLike) -> None:
        matrix = np.array(rotation, dtype=np.float64)
        vector = np.array(translation, dtype=np.float64).ravel()
        if matrix.shape != (3, 3) or not np.isfinite(matrix).all():
            raise RigError(f"A rotation is a 3×3 matrix of finite numbers; this has shape {matrix.shape}.")
        if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-3) or np.linalg.det(matrix) < 0:
            raise RigError("The rotation matrix is not a rotation. Check it for a wrong or missing number.")
        if vector.shape != (3,) or not np.isfinite(vector).all():
            raise RigError(f"A translation is three finite numbers in mm, not {vector.tolist()}.")
        matrix.flags.writeable = vector.flags.writeable = False
        object.__setattr__(self, "rotation", matrix)
        object.__setattr__(self, "translation", vector)

    def apply(self, points: ArrayLike) -> NDArray[np.float64]:
        """Points (..., 3) of the source frame, in the destination frame."""
        moved = np.asarray(points, dtype=np.float64) @ self.rotation.T
        moved += self.translation
        return moved

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def __matmul__(self, other: "Transform") -> "Transform":
        return Transform(self.rotation @ other.rotation, self.apply(other.translation))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transform) and self._numbers() == other._numbers()

    def __hash__(self) -> int:
        return hash(self._numbers())

    def _numbers(self) -> tuple[float, ...]:
        return (*self.rotation.flat, *self.translation)
