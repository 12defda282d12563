"""``scanner.load``, ``scanner.inspect`` and ``scanner.reconstruct``"""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from calibration.errors import RigError
from calibration.files import RigSource, as_rig, load_rig
from patterns.decoding.decoder import check_blur
from patterns.errors import ScannerError, ScannerWarning
from patterns.mirrors import mirror_array
from patterns.shared.files import PathLike
from patterns.shared.progress import stage
from scanner.clouds.cleaning import cleaned_cloud
from scanner.clouds.cloud import Cloud
from scanner.clouds.points import box_corners
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.inputs.archives import archive_of, unzipped_rig
from scanner.inputs.background import check_background, open_background
from scanner.inputs.options import (
    Cleaning,
    Decoding,
    Hinting,
    Loading,
    Reconstructing,
    refuse,
    stated,
    with_options,
)
from scanner.inputs.paths import find_layout, folder_of, layout_file, opened
from scanner.inspection.layouts import Derived, given_layout, infer_layout
from scanner.inspection.report import Inspection, inspection_of
from scanner.inspection.scale import Hints, Notes
from scanner.reconstruction import pipeline
from scanner.recordings.layout import Layout
from scanner.recordings.loading import load_described
from scanner.recordings.recording import Recording

RecordingSource = Recording | PathLike


@with_options
def load(
    folder: RecordingSource,
    layout: PathLike | None = None,
    *,
    rig: RigSource | Literal[False] | None = None,
    **options: Unpack[Hinting],
) -> Recording:
    """Read a recording, named by its folder, its scan.toml or a zip, into memory.

    With no layout at all, one is inferred from the frames, and a warning says so. That and the named
    layouts need the projector's size, unless the rig gives it. The file names in a ``layout`` are
    relative to ``folder``. With a ``rig`` the recording's own is not read; False loads no rig.

    Raises RecordingError or RigError, naming the file and the cause.
    """
    rig = unzipped_rig(rig)
    if isinstance(folder, Recording):
        refuse({**options, "layout": layout}, "cannot change a recording that is loaded", RecordingError)
        return folder if rig is None else replace(folder, rig=as_rig(rig) if rig else None)
    source = folder_of(folder)
    with _on_disk(source, layout) as (folder, layout):
        path, derived = _described(folder, layout, rig or None, options)
        if derived.notes.needs:
            needs = " ".join(derived.notes.needs)
            raise RecordingError(
                f"{folder} has no {LAYOUT_NAME}, and its frames do not settle the layout. {needs}"
            )
        lines = [f"Assumed: {each}" for each in derived.notes.assumptions]
        if path is None:
            lines.insert(0, f"{folder} has no {LAYOUT_NAME}, so its layout was inferred from the frames.")
            lines.append("scanner inspect shows it, takes corrections and saves it with --write.")
        if lines := lines + _other_projector(path, derived, options):
            warnings.warn("\n".join(lines), ScannerWarning, stacklevel=3)
        return replace(load_described(folder, derived.layout, path or folder, rig), source=source)


@with_options
def inspect(
    folder: RecordingSource, *, rig: RigSource | None = None, **options: Unpack[Loading]
) -> Inspection:
    """Say what a recording holds and how good it is. Without a scan.toml, infer its layout.

    The options settle what images cannot. The recording's own rig only tells which way up it should be.
    """
    rig = unzipped_rig(rig)
    if isinstance(folder, Recording):
        recording = load(folder, rig=rig or False, **options)
        layout = Layout(sequence=recording.sequence, exposures=recording.exposures)
        return inspection_of(recording, Derived(layout, Notes()), inferred=False, own_rig=folder.rig)
    source = folder_of(folder)
    with _on_disk(source, options.get("layout")) as (folder, given):
        path, derived = _described(folder, given, rig, options)
        for complaint in _other_projector(path, derived, options):
            raise RecordingError(complaint)
        recording = load_described(folder, derived.layout, path or folder, rig or False)
        own = None
        with suppress(RigError), warnings.catch_warnings(action="ignore"):
            own = load_rig([folder / name for name in derived.layout.rig]) if derived.layout.rig else None
    return inspection_of(replace(recording, source=source), derived, inferred=path is None, own_rig=own)


@with_options
def reconstruct(
    recording: RecordingSource, rig: RigSource | None = None, **options: Unpack[Reconstructing]
) -> Cloud:
    """The cloud of a recording, in memory or on disk as for `load`. Nothing is smoothed.

    A rig with no projector matches its two cameras against each other. A rig with both uses its
    projector and first camera, unless ``stereo`` asks for the two cameras, or ``both_cameras`` for the
    points of each with the projector.
    """
    check_options(options)
    loaded = load(recording, rig=rig, **stated(options, Loading))
    return cloud_of(loaded, {**options, "rig": rig})


def cloud_of(recording: Recording, options: Mapping[str, Any]) -> Cloud:
    """The recording's rig also serves for the background, so that the two cannot differ by calibration."""
    rig, cleaning = options.get("rig"), stated(options, Cleaning)
    name = str(rig) if isinstance(rig, str | os.PathLike) else "The rig"
    with stage("Reconstructing"):
        cloud = pipeline.reconstruct(recording, rig_name=name, **stated(options, Decoding))
    if "background" in cleaning:
        cleaning["background"], inputs = open_background({**options, "rig": recording.rig}, reconstruct)
        cloud = replace(cloud, _inputs={**inputs, **(cloud._inputs or {})})
    return cleaned_cloud(cloud, cleaning)


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse a faulty option before any work, and once for many recordings."""
    given = stated(options)
    if "depth_range" in given and not 0 <= given["depth_range"][0] < given["depth_range"][1]:
        raise ScannerError(
            f"The depth range must be two distances in mm, the nearer first, not {given['depth_range']}."
        )
    for name in ("cell", "period"):
        if not 0.5 <= given.get(name, 1) < math.inf:
            raise RecordingError(f"The {name} must be at least 0.5 projector units, not {given[name]}.")
    if "cell" in given and "period" in given:
        raise RecordingError("Give the cell or the period, not both: the frames show their ratio.")
    if "projector" in given:
        mirror_array(given["projector"])
    if "stereo" in given and "both_cameras" in given:
        refuse({"stereo": True}, "cannot go with both cameras' own points", ScannerError)
    if "background" in given:
        check_background(given["background"])
    if "box" in given:
        box_corners(given["box"])
    check_blur(given.get("camera_blur"))


@contextmanager
def _on_disk(source: Path, layout: PathLike | None) -> Iterator[tuple[Path, Path | None]]:
    """The recording's folder and the layout, either of which may have been zipped."""
    with ExitStack() as stack:
        given = None if layout is None else stack.enter_context(opened(layout)).path
        yield (
            stack.enter_context(opened(source, layout_file(given) if archive_of(source) else None)).path,
            given,
        )


def _described(
    folder: Path, layout: PathLike | None, rig: RigSource | None, options: Mapping[str, Any]
) -> tuple[Path | None, Derived]:
    """Where the layout comes from, unless it is inferred, and what it is."""
    check_options(options)
    path, given = find_layout(folder, layout), stated(options, Hinting)
    if path is not None and given.keys() - {"projector"}:
        raise RecordingError(f"{path} gives the layout, so a cell, period or centring cannot apply. Edit it.")
    if written := layout_file(path):
        return path, Derived(written, Notes())
    if "projector" in given:
        given["projector"] = mirror_array(given["projector"])
    hints = Hints(rig=None if rig is None else as_rig(rig), **given)
    return path, infer_layout(folder, hints) if path is None else given_layout(folder, path, hints)


def _other_projector(path: Path | None, derived: Derived, options: Mapping[str, Any]) -> list[str]:
    described, given = derived.layout.sequence.projector, options.get("projector")
    if path is None or given is None or mirror_array(given) == described:
        return []
    return [f"{path} is for a projector of {described}, not {mirror_array(given)}. Correct one of them."]
