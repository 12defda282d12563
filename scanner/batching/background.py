"""A batch reconstructs its background once, and hands it to the workers as a cloud in the scratch folder."""

import io
from collections.abc import Mapping
from typing import Any

from scanner.batching.folder import OutputFolder
from scanner.batching.job import Settings
from scanner.clouds.formats import WRITERS, Geometry
from scanner.inputs.background import open_background
from scanner.inputs.recordings import reconstruct


def background_file(options: Mapping[str, Any]) -> bytes:
    empty, file = open_background(options, reconstruct)[0].empty, io.BytesIO()
    WRITERS[".ply"](file, Geometry(empty.points, None, None, empty.normals, empty.sigma))
    return file.getvalue()


def with_background(settings: Settings, content: bytes, folder: OutputFolder) -> Settings:
    folder.write(path := folder.scratch / "background.ply", content)
    return {**settings, "options": {**settings["options"], "background": str(path)}}
