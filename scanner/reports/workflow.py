"""`report`: from a scan or a result to its page."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from calibration.files import RigSource
from patterns.errors import ScannerError
from patterns.shared.guard import check_output
from patterns.shared.progress import stage
from scanner.batching.result import BatchResult
from scanner.calibrating.result import CalibrationResult
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.comparing.result import Comparison
from scanner.errors import OutputError
from scanner.files.output import atomic_file
from scanner.inputs.geometry import PointSource, clean, coordinates, is_recording
from scanner.inputs.options import (
    Cleaning,
    Loading,
    Opening,
    Reading,
    Scanning,
    refuse,
    stated,
    with_options,
)
from scanner.inputs.recordings import check_options, cloud_of, load
from scanner.reports.comparison_page import comparison_page
from scanner.reports.geometry_page import geometry_page
from scanner.reports.page import Page, render_page
from scanner.reports.result_pages import batch_page, calibration_page, verification_page
from scanner.reports.scan_page import scan_page
from scanner.verification.result import Verification


@with_options
@stage("Making the report")
def report(
    source: PointSource | CalibrationResult | Verification | Comparison | BatchResult,
    rig: RigSource | None = None,
    *,
    out: str | PathLike[str],
    title: str | None = None,
    note: str = "",
    scan: PointSource | None = None,
    **options: Unpack[Opening],
) -> Path:
    """Write one HTML page that needs no network, replacing ``out`` if it exists, and return its path.

    ``source`` is a recording, a cloud, a mesh or anything else that `clean` takes, or what `calibrate`,
    `verify`, `compare` or `batch` returned. For `verify`, also give what it measured as ``scan`` to get maps
    of the deviations. ``title`` and ``note`` head the page, as plain text.
    """
    check_report_path(out)
    reading: Reading = {"rig": rig, **options}
    if scan is not None and not isinstance(source, Verification):
        raise ScannerError("scan= goes only with the result of verify. Leave it out.")
    if scan is None and isinstance(source, CalibrationResult | Verification | Comparison | BatchResult):
        refuse(reading, "cannot change a finished result", ScannerError)
    if isinstance(source, CalibrationResult):
        page = calibration_page(source, source.board)
    elif isinstance(source, Verification):
        page = verification_page(source, None if scan is None else coordinates(scan, reading))
    elif isinstance(source, Comparison):
        page = comparison_page(source)
    elif isinstance(source, BatchResult):
        page = batch_page(source)
    elif is_recording(source):
        page = _recording_page(source, reading)
    else:
        shape = clean(source, **reading)
        page = _cloud_page(shape) if isinstance(shape, Cloud) else geometry_page(shape)
        title = title or (Path(source).name if isinstance(source, str | PathLike) else None)
    html = render_page(replace(page, title=title or page.title, note=note))
    with atomic_file(out) as file:
        file.write(html)
    return Path(out)


def check_report_path(path: str | PathLike[str]) -> None:
    """Raise OutputError unless this can name a page, so that a slip cannot replace a cloud or a rig."""
    check_output(OutputError, Path(path))
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path}: a report is one HTML file. Give a file name that ends in .html.")
    if Path(path).is_dir():
        raise OutputError(f"Cannot write {path}: it is a folder. Choose another name.")


def _recording_page(source: Any, options: Reading) -> Page:
    refuse({"unit": options.get("unit")}, "cannot change a recording", ScannerError)
    check_options(options)
    recording = load(source, rig=options.get("rig"), **stated(options, Loading))
    cloud = cloud_of(recording, options)
    given = stated(options, Scanning)
    paired = "stereo" in given or (recording.rig is not None and recording.rig.projector is None)
    rows = {
        "Depth range": "{:g} to {:g} mm".format(*given["depth_range"]) if "depth_range" in given else "any",
        "Flying pixels": "kept" if "keep_flying" in given else "rejected",
        "Triangulation": "two cameras" if paired else "camera and projector",
    }
    rows |= {name.capitalize().replace("_", " "): value for name, value in stated(options, Cleaning).items()}
    return _cloud_page(cloud, recording, recording.rig, rows)


def _cloud_page(cloud: Cloud, *about: Any) -> Page:
    """A scan's page shows one camera's pixels, so two cameras' points get that of any cloud."""
    return scan_page(cloud, *about) if cloud.second is None else geometry_page(cloud_points(cloud))
