"""Tell our depth images from a camera's frames, which may be TIFF files too."""

import warnings

from patterns.shared.files import PathLike

DESCRIPTION_TAG = 270
OPENING = "page 1: depth z in mm"


def is_depth_image(path: PathLike) -> bool:
    """Whether the file's description says so. No pixels are read, and an unreadable file is not one."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["TIFF"]) as image:
            return str(image.getexif().get(DESCRIPTION_TAG)).startswith(OPENING)
    except Exception:
        return False
