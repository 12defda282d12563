"""The ``background`` option, opened. The last one is kept, since one empty bench serves many scans."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from calibration.files import as_rig
from calibration.rig import Rig
from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.guard import Inputs, guarding, protect, protected
from scanner.clouds.background import Background
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.clouds.errors import ModelError
from scanner.clouds.points import Points
from scanner.clouds.reading import read_geometry
from scanner.inputs.archives import archive_of, unzipped_rig
from scanner.inputs.options import Decoding, Loading, stated
from scanner.inputs.paths import folder_of, is_recording
from scanner.recordings.recording import Recording

_last: list[tuple[object, Background, Inputs]] = []


def check_background(source: object) -> None:
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, Recording | Cloud | Points):
            raise ModelError(f"The background is a recording or a cloud, not {type(source).__name__}.")
    elif not os.fspath(source) or not os.path.lexists(archive_of(source) or source):
        raise ModelError(f"The background {source} does not exist. Name a scan of the empty bench.")


def open_background(
    options: Mapping[str, Any], reconstruct: Callable[..., Cloud]
) -> tuple[Background, Inputs]:
    """The background, read as the scan is but at every depth, and the files that it came from."""
    source = options["background"]
    check_background(source)
    rig = as_rig(unzipped_rig(options["rig"])) if options.get("rig") else None
    reading = stated(options, Decoding) | ({} if isinstance(source, Recording) else stated(options, Loading))
    reading.pop("depth_range", None)
    files = _stamps(source), _stamps(reading.get("layout"))
    key = source, files, reading, rig, rig and rig.camera.blur_px, options.get("unit")
    known = next((each for each in _last if each[0] == key), None)
    if known is None:
        with guarding():
            before = protected()
            empty = _points(source, rig, options.get("unit"), partial(reconstruct, **reading))
            inputs = {path: kind for path, kind in protected().items() if path not in before}
        if isinstance(source, str | os.PathLike):
            inputs[Path(archive_of(source) or source).absolute()] = "the background"
        inputs |= getattr(source, "_inputs", None) or {}
        known = key, Background(empty), inputs
        _last[:] = [known]
    protect(known[2])
    return known[1:]


def _points(source: Any, rig: Rig | None, unit: str | None, reconstruct: Callable[..., Cloud]) -> Points:
    if is_recording(source):
        try:
            source = reconstruct(source, rig)
        except ScannerError as error:
            raise ModelError(
                f"The background cannot be used. {error} You can also give it as a cloud, made with "
                "scanner reconstruct."
            ) from error
    elif isinstance(source, str | os.PathLike):
        # Not every command can state a unit, and a wrong one shows when the scan is held against it.
        with warnings.catch_warnings(action="ignore", category=ScannerWarning):
            shape = read_geometry(source, unit=unit, camera=rig.camera if rig else None)
        return Points(points=shape.points, normals=shape.normals, sigma=shape.sigma, pixels=shape.pixels)
    return cloud_points(source) if isinstance(source, Cloud) else source


def _stamps(source: object) -> dict[Path, tuple[int, ...]]:
    """What changes when a file, or any file in a folder, does."""
    stamps: dict[Path, tuple[int, ...]] = {}
    if isinstance(source, str | os.PathLike):
        top = (archive_of(source) or folder_of(source)).absolute()
        for path in (top, *top.rglob("*")):
            with suppress(OSError):
                status = path.stat()
                stamps[path] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return stamps
