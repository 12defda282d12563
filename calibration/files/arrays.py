"""NumPy's .npz and MATLAB's .mat files, to plain values. Nothing is ever unpickled.

Variables too large to be part of a rig, such as rectification maps, are passed over unread.
"""

import math
import warnings
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from calibration.errors import RigError
from patterns.shared.files import reason

MAX_FILE_BYTES = 2**30
_MAX_NUMBERS = 100


def from_file(path: Path) -> dict[str, Any]:
    """Each variable as a number, lists or (for a struct) a dict. None stands for one that was not read."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise RigError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB. Save the rig alone.")
            return _from_npz(file) if path.suffix.lower() == ".npz" else _from_mat(file)
    except RigError:
        raise
    except FileNotFoundError:
        raise RigError("it does not exist. Check the path.") from None
    except Exception as cause:  # the readers raise a dozen types for a damaged file
        if isinstance(cause, OSError) and cause.errno is not None:
            raise RigError(f"it cannot be read: {reason(cause)}.") from cause
        raise RigError(f"it is damaged, or is not a {path.suffix} file ({cause}). Save it again.") from cause


def _from_npz(file: BinaryIO) -> dict[str, Any]:
    entries, pickled = {}, []
    with zipfile.ZipFile(file) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                first = npy.read_magic(member)[0] == 1
                shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(member)
                member.seek(0)
                wanted = dtype.kind in "iuf" and math.prod(shape) <= _MAX_NUMBERS
                entries[name[:-4]] = _plain(npy.read_array(member, allow_pickle=False)) if wanted else None
            pickled += [name[:-4]] * dtype.hasobject
    if pickled and all(value is None for value in entries.values()):
        raise RigError(
            f"{pickled[0]} holds pickled objects, which are never loaded because they can run code. "
            "Save each matrix under its own name: numpy.savez(file, **calibration)."
        )
    return entries


def _from_mat(file: BinaryIO) -> dict[str, Any]:
    import scipy.io

    if scipy.io.matlab.matfile_version(file)[0] == 2:
        raise RigError("it is in MATLAB's version 7.3 form, which is HDF5. Save it with save(file, '-v7').")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables that a rig does not use
        listed = scipy.io.whosmat(file)
        small = [name for name, shape, _ in listed if math.prod(shape) <= _MAX_NUMBERS]
        values = scipy.io.loadmat(file, variable_names=small, simplify_cells=True)
    return {name: _plain(values.get(name)) for name, _, _ in listed if not name.startswith("__")}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return np.squeeze(value).tolist() if value.dtype.kind in "iuf" else None
    return value if isinstance(value, int | float) else None
