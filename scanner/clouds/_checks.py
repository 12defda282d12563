"""Checks shared by points and meshes."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from scanner.clouds.errors import ModelError


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a number above zero, not {value!r}.")


def frozen_rows(
    name: str, values: ArrayLike, dtype: DTypeLike, row: tuple[int, ...], count: int | None = None
) -> NDArray[Any]:
    """A read-only array of shape (count, *row), whose values fit ``dtype``. Only `frozen` ones are shared."""
    given = np.asarray(values)
    if not given.ndim or given.shape[1:] != row or count not in (None, len(given)):
        wanted = ", ".join(map(str, ("count" if count is None else count, *row)))
        raise ModelError(f"{name} must have shape ({wanted}), not {given.shape}.")
    if given.dtype.kind not in "iuf":
        raise ModelError(f"{name} must be numbers, not {given.dtype}.")
    flags = given.flags
    array = given
    if flags.writeable or not (flags.owndata and flags.c_contiguous and given.dtype == dtype):
        with np.errstate(invalid="ignore", over="ignore"):
            array = np.array(given, dtype, order="C")
    if array.dtype.kind == "f":
        if array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
            raise ModelError(f"{name} must be finite. Leave out the rows that hold NaN or infinity.")
    elif array.dtype != given.dtype and not np.array_equal(array, given):
        limits = np.iinfo(array.dtype)
        raise ModelError(f"{name} must be whole numbers from {limits.min} to {limits.max}.")
    return frozen(array)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Give up a new array, so that points and meshes need not copy it."""
    array.flags.writeable = False
    return array


def read_only(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """The values in the one form that a kernel is compiled for."""
    return frozen(np.ascontiguousarray(values, dtype).view())
