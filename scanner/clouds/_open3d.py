"""Open3D, imported on demand: it takes seconds, and on Linux it needs a library that new machines lack."""

import ctypes
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerError

_MISSING = (
    "This needs Open3D, which is not installed. Run: pip install open3d. If pip finds none, use Python 3.12 "
    "on Linux with glibc 2.31 (x86-64) or 2.35 (ARM) or later, on macOS, or on Windows (its x86-64 build)."
)


def import_open3d() -> Any:
    try:
        if sys.platform == "linux" and "open3d" not in sys.modules:
            _load_libusb()
        with warnings.catch_warnings(action="ignore", category=ImportWarning):  # 0.19 remarks on CUDA
            import open3d
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "open3d":
            raise ScannerError(_MISSING) from error
        remedy = "Install it again: pip install --force-reinstall open3d"
        if "cannot open shared object" in str(error):
            remedy = "On Debian or Ubuntu, run: apt-get install libgl1 libegl1 libgomp1 libusb-1.0-0"
        raise ScannerError(f"Open3D cannot be loaded: {error}. {remedy}") from error
    if not hasattr(open3d.utility, "set_max_threads"):
        _add_thread_limit(open3d)
    return open3d


def to_point_cloud(points: NDArray[Any], colors: NDArray[Any] | None, normals: NDArray[Any] | None) -> Any:
    open3d = import_open3d()
    vectors = open3d.utility.Vector3dVector
    cloud = open3d.geometry.PointCloud(vectors(points.astype(np.float64)))
    if colors is not None:
        cloud.colors = vectors(colors / 255)
    if normals is not None:
        cloud.normals = vectors(normals.astype(np.float64))
    return cloud


def _add_thread_limit(open3d: Any) -> None:
    """Before 0.20, the limit that makes merging repeatable is that of the OpenMP that Open3D links."""
    os.environ.setdefault("OMP_DYNAMIC", "false")  # the default, but Open3D asks OpenMP only if it is set
    library = ctypes.CDLL(sys.modules[open3d.utility.__name__.rpartition(".")[0]].__file__)
    open3d.utility.get_max_threads = getattr(library, "omp_get_max_threads", lambda: 1)
    open3d.utility.set_max_threads = getattr(library, "omp_set_num_threads", lambda _: None)


def _load_libusb() -> None:
    try:
        ctypes.CDLL("libusb-1.0.so.0")
    except OSError:
        with suppress(ImportError):  # then Open3D says what it lacks
            import libusb_package

            ctypes.CDLL(str(libusb_package.get_library_path()), ctypes.RTLD_GLOBAL)
