"""STEP: its surfaces, which OpenCASCADE tessellates by way of cascadio."""

from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import Geometry
from scanner.clouds.readers._parsing import Found
from scanner.clouds.readers.glb import read_glb

_CHORD_MM, _TURN_RADIANS = 0.001, 0.2  # how far a triangle may leave the surface, and its neighbour


def read_step(data: bytes) -> Found:
    try:
        import cascadio
    except ImportError:
        raise CloudFileError(
            'is STEP, which needs cascadio. In your clone of the project, run: pip install ".[step]"'
        ) from None
    if b"END-ISO-10303-21" not in data:
        raise ValueError("not a whole STEP file")
    shape, _ = read_glb(cascadio.load(data, tol_linear=_CHORD_MM, tol_angular=_TURN_RADIANS))
    # It comes in metres, but in the file's own axes rather than glTF's.
    return Geometry(shape.points * [1000, -1000, -1000], shape.faces, None, None, None), "mm"
