"""A batch from start to end."""

import hashlib
import os
import warnings
from contextlib import closing
from dataclasses import asdict, replace
from numbers import Integral
from pathlib import Path
from typing import Unpack

import numpy as np

from calibration.files import RigSource, as_rig, native
from patterns.errors import ScannerWarning
from patterns.mirrors import mirror_array
from patterns.shared.files import PathLike
from patterns.shared.guard import check_output
from patterns.shared.progress import stage
from scanner.batching.background import background_file, with_background
from scanner.batching.cluster import run_on_cluster
from scanner.batching.discovery import find_recordings, refuse_clashes
from scanner.batching.fingerprints import fingerprint, shared_fingerprint
from scanner.batching.folder import OutputFolder, claim
from scanner.batching.job import Comparing, Job, Settings, package_version
from scanner.batching.local import run_locally
from scanner.batching.progress import Progress
from scanner.batching.result import BatchError, BatchResult, Outcome
from scanner.batching.summary import summary_files
from scanner.comparing.workflow import check_limits, open_model
from scanner.errors import OutputError
from scanner.files.output import LAYOUT_NAME
from scanner.inputs.archives import archive_of, unzipped_rig
from scanner.inputs.options import Reconstructing, stated, with_options
from scanner.inputs.paths import folder_of, is_background, layout_file, opened
from scanner.inputs.recordings import check_options
from scanner.recordings.discovery import unread_files
from scanner.recordings.layout import Layout


@with_options
@stage("Working through the recordings")
def batch(
    root: PathLike,
    rig: RigSource | None = None,
    *,
    out: PathLike,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    quiet: bool = False,
    model: PathLike | None = None,
    model_unit: str | None = None,
    tolerance_mm: float | None = None,
    **options: Unpack[Reconstructing],
) -> BatchResult:
    """Reconstruct every recording under ``root`` to ``out/<name>.ply``, and write a summary beside them.

    Clouds that are up to date are skipped, unless ``force``. The work goes to ``workers`` processes (by
    default one for each core), or to the Dask ``scheduler`` at that address. Progress goes to stderr
    unless ``quiet``. With a ``model`` file, each cloud is also compared with it and saved as `compare` does:
    see the result's ``not_passed``.
    The options below hold for every recording. A folder with no scan.toml counts as one only if a layout
    or a hint for inferring one is given.

    A recording that fails raises nothing: see the result's ``failed``. ScannerError means that the
    batch as a whole could not run.
    """
    _check_workers(workers, scheduler)
    check_options(options)
    root, out = _absolute(folder_of(root)), _absolute(out)
    others = stated(options)
    layout, projector = others.pop("layout", None), others.pop("projector", None)
    described = layout_file(layout)  # read now, so that a slip in it is reported once
    given = None if rig is None else as_rig(unzipped_rig(rig))
    empty = background_file({**options, "rig": given}) if "background" in others else None
    if empty:
        others["background"] = hashlib.sha256(empty).hexdigest()  # so it counts by content
    settings = Settings(
        version=package_version(),
        rig=None if given is None else native.to_document(given),
        layout=layout and str(_absolute(layout) if Path(layout).exists() or archive_of(layout) else layout),
        projector=None if projector is None else asdict(mirror_array(projector)),
        options={name: np.asarray(value).tolist() for name, value in others.items()},
    )
    if model is not None:
        settings["comparing"] = _comparing(model, model_unit, tolerance_mm)
    elif (model_unit, tolerance_mm) != (None, None):
        raise BatchError("A tolerance and a model's unit need the model: give --model (model= in Python).")
    paired = "stereo" in others or "both_cameras" in others or (given is not None and given.projector is None)
    found = find_recordings(root, described, options, paired=paired)
    found = [each for each in found if not is_background(each.source, options)]
    if all(each.status == "ignored" for each in found):
        wanted = f"a {LAYOUT_NAME}. For other software's folders, give --layout (layout= in Python)"
        with opened(root, outline=True) as place:
            unread = unread_files(place.path, "**/*")
        if layout is not None:
            wanted = f"the frames that {layout} describes. Check both paths"
        raise BatchError(f"There are no recordings under {root}: no folder has {wanted}. {unread}".strip())
    shown = Progress(not quiet)
    with claim(out, force=force) as folder:
        found = refuse_clashes(found, ignore_case=folder.ignores_case)
        check_output(OutputError, *(folder.cloud(each.name) for each in found if empty or model is not None))
        outcomes, todo = _plan(found, folder, settings, described, force=force)
        shown.begin(list(outcomes.values()))
        settings = with_background(settings, empty, folder) if empty else settings
        jobs = [Job(folder=str(source), scratch=str(folder.scratch), settings=settings) for source in todo]
        _write_summary(folder, outcomes)  # so that a killed run does not leave the last one's
        try:
            if jobs:
                replies = (
                    run_on_cluster(jobs, scheduler, shown.say) if scheduler else run_locally(jobs, workers)
                )
                with closing(replies):
                    for job, reply in replies:
                        source = Path(job["folder"])
                        outcomes[source] = folder.publish(outcomes[source], todo[source], reply)
                        shown.advance(outcomes[source])
        finally:
            _write_summary(folder, outcomes)
    result = BatchResult(outcomes=tuple(outcomes.values()))
    if result.failed and quiet:
        message = f"{len(result.failed):,} of the recordings failed. See {out / 'summary.csv'}."
        warnings.warn(message, ScannerWarning, stacklevel=2)
    return result


def _plan(
    found: list[Outcome], folder: OutputFolder, settings: Settings, layout: Layout | None, *, force: bool
) -> tuple[dict[Path, Outcome], dict[Path, str]]:
    """Each folder's outcome so far, and the fingerprints of those that are still to do."""
    shared = shared_fingerprint(settings)
    outcomes, todo = {}, {}
    for each in found:
        if each.status != "pending":
            if folder.source_of(each.name) == each.source:
                each = folder.fail(each, each.error or each.warnings[0])  # it was a recording before
        elif not force and (other := folder.other_source(each)):
            error = (
                f"{folder.cloud(each.name)} is the cloud of {other}, not of {each.source}. "
                "Choose another output folder, or replace it with --force (force=True in Python)."
            )
            each = replace(each, status="failed", error=error)
        else:
            stamp = fingerprint(each.source, settings, layout, shared)
            if not force and (finished := folder.finished(each, stamp)):
                each = finished
            else:
                todo[each.source] = stamp
        outcomes[each.source] = each
    return outcomes, todo


def _comparing(model: PathLike, unit: str | None, tolerance_mm: float | None) -> Comparing:
    if not isinstance(model, str | os.PathLike):
        raise BatchError("The workers read the model from a file. Save it, and give its path.")
    check_limits(tolerance_mm)
    open_model(model, unit)  # so that a fault in it is reported once
    return Comparing(
        model=str(_absolute(model)), unit=unit, tolerance_mm=tolerance_mm and float(tolerance_mm)
    )


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise BatchError("Give workers or a scheduler, not both: a cluster has its own workers.")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise BatchError(f"workers must be a whole number of 1 or more, not {workers!r}.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise BatchError(f"The scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}.")


def _absolute(path: PathLike) -> Path:
    """Links stay as they are, since a recording is named as the user sees it."""
    path = Path(path)
    return path.resolve() if ".." in path.parts else path.absolute()


def _write_summary(folder: OutputFolder, outcomes: dict[Path, Outcome]) -> None:
    for name, data in summary_files(list(outcomes.values())).items():
        folder.write(folder.path / name, data)
