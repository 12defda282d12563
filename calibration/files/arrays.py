"""NumPy's .npz and .npy and MATLAB's .mat files, to plain values. Nothing is ever unpickled.

Variables too large to be part of a rig, such as rectification maps, are passed over unread.
"""

import math
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from calibration.errors import RigError
from calibration.files.entries import PICKLED
from calibration.files.matlab import MatlabObject
from patterns.shared.files import reason

MAX_FILE_BYTES = 2**30
_MAX_NUMBERS = 100
_MAX_TEXT_BYTES = 1000


def from_file(path: Path) -> Any:
    """The variables by name, or a .npy file's one. A struct is a dict. None stands for one not read."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise RigError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB. Save the rig alone.")
            if path.suffix.lower() == ".npy":
                return _from_npy(file)
            return _from_npz(file) if path.suffix.lower() == ".npz" else _from_mat(file)
    except RigError:
        raise
    except FileNotFoundError:
        raise RigError("it does not exist. Check the path.") from None
    except Exception as cause:  # the readers raise a dozen types for a damaged file
        if isinstance(cause, OSError) and cause.errno is not None:
            raise RigError(f"it cannot be read: {reason(cause)}.") from cause
        raise RigError(f"it is damaged, or is not a {path.suffix} file ({cause}). Save it again.") from cause


def _from_npy(file: IO[bytes]) -> Any:
    first = npy.read_magic(file)[0] == 1
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    file.seek(0)
    if dtype.hasobject:
        return PICKLED
    wanted = dtype.kind in "biufSU" and math.prod(shape) <= _MAX_NUMBERS and dtype.itemsize <= _MAX_TEXT_BYTES
    return _plain(npy.read_array(file, allow_pickle=False)) if wanted else None


def _from_npz(file: BinaryIO) -> dict[str, Any]:
    entries = {}
    with zipfile.ZipFile(file) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                entries[name[:-4]] = _from_npy(member)
    return entries


def _from_mat(file: BinaryIO) -> dict[str, Any]:
    import scipy.io

    version = scipy.io.matlab.matfile_version(file)[0]
    if version == 2:
        raise RigError("it is in MATLAB's version 7.3 form, which is HDF5. Save it with save(file, '-v7').")
    entries = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables that a rig does not use
        # One at a time, because SciPy cannot list a file that has an object in it.
        for name, part in scipy.io.matlab.varmats_from_mat(file) if version else [("", file)]:
            if name == "None":  # an object, whose name is inside it
                thing = scipy.io.loadmat(part)[name]
                entries[_text(thing[0][0])] = _plain(thing)
                continue
            listed = scipy.io.whosmat(part)
            small = [name for name, shape, _ in listed if math.prod(shape) <= _MAX_NUMBERS]
            values = scipy.io.loadmat(part, variable_names=small, simplify_cells=True)
            entries |= {name: _plain(values.get(name)) for name, _, _ in listed if not name.startswith("__")}
    return entries


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if type(value).__name__ == "MatlabOpaque":
        return MatlabObject(_text(np.asarray(value).ravel()[0][2]))
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "SU":
            return " ".join(np.ravel(value).astype(str))
        return np.squeeze(value).tolist() if value.dtype.kind in "biuf" else None
    return value if isinstance(value, int | float | str) else None


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
