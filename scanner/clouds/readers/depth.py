"""Our depth image, whose pixels become points along the camera's rays."""

import io
import json
import warnings

import numpy as np

from calibration.lens import Lens
from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import Geometry
from scanner.clouds.readers._parsing import Found
from scanner.files.depth_image import DESCRIPTION_TAG, OPENING

_GIVE_RIG = "Give the rig that it was scanned with (--rig)."


def read_depth(data: bytes, camera: Lens | None = None) -> Found:
    from PIL import Image, ImageSequence

    # Pillow only warns of a broken directory, or of a size that would fill the memory.
    with warnings.catch_warnings(action="error"), Image.open(io.BytesIO(data), formats=["TIFF"]) as image:
        description, size = str(image.getexif().get(DESCRIPTION_TAG)), image.size
        if not description.startswith(OPENING):
            raise CloudFileError("is not a depth image that scanner wrote. Give a cloud or a mesh.")
        depth, sigma = (np.asarray(page) for page in ImageSequence.Iterator(image))
    if not camera and (stored := description.partition("; camera: ")[2]):
        camera = Lens(**json.loads(stored))
    if not camera:
        raise CloudFileError(f"does not hold its camera's lens. {_GIVE_RIG}")
    if camera.size not in (None, size):
        raise CloudFileError(f"has {size} pixels, but the camera has {camera.size}. {_GIVE_RIG}")
    measured = depth > 0
    pixels = np.argwhere(measured)[:, ::-1].astype(np.int32)
    points = camera.unproject(pixels) * depth[measured][:, None]
    return Geometry(points.astype(np.float32), None, None, None, sigma[measured], pixels), "mm"
