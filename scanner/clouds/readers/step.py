"""STEP: its surfaces, which OpenCASCADE tessellates by way of cascadio."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import Geometry
from scanner.clouds.readers._parsing import Found
from scanner.clouds.readers.glb import read_glb

# How far a triangle may leave the surface: so many mm, or this share of the diagonal if that is more.
_CHORD_MM, _CHORD_SHARE = 0.002, 3e-5
_TURN_RADIANS = 0.2


def read_step(data: bytes) -> Found:
    try:
        import cascadio
    except ImportError:
        raise CloudFileError(
            'is STEP, which needs cascadio. In your clone of the project, run: pip install ".[step]"'
        ) from None
    if b"END-ISO-10303-21" not in data:
        raise ValueError("not a whole STEP file")
    with _printing_to_stderr():
        rough, _ = read_glb(cascadio.load(data, tol_linear=1.0))
        chord = max(_CHORD_MM, _CHORD_SHARE * 1000 * float(np.linalg.norm(np.ptp(rough.points, axis=0))))
        shape, _ = read_glb(cascadio.load(data, tol_linear=chord, tol_angular=_TURN_RADIANS))
    # It comes in metres, but in the file's own axes rather than glTF's.
    return Geometry(shape.points * [1000, -1000, -1000], shape.faces, None, None, None), "mm"


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """OpenCASCADE prints its complaints to stdout, where they would spoil a command's JSON."""
    with ExitStack() as undo:
        with suppress(OSError):  # a program with no console
            stdout = os.dup(1)
            undo.callback(os.close, stdout)
            undo.callback(os.dup2, stdout, 1)
            os.dup2(2, 1)
        yield
