"""A whole object: turn, capture, merge and mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration.rig import Rig
from patterns.errors import ScannerError
from patterns.shared.progress import stage
from scanner.capture import round_folder
from scanner.capture.round_folder import CLOUD_NAME, MODEL_NAME, view_folder
from scanner.clouds.mesh import Mesh
from scanner.clouds.points import Points
from scanner.devices.interfaces import Turner
from scanner.errors import DeviceError
from scanner.inputs.recordings import cloud_of, load
from scanner.merging import MergeError, merge
from scanner.merging.result import Merged
from scanner.merging.turntable import Turntable
from scanner.meshing.summary import describe, summarise
from scanner.meshing.workflow import mesh_points

Tell = Callable[[str], object]


@dataclass(frozen=True, eq=False)
class Round:
    """The object, upright on z = 0. ``merged`` has each view's pose, and ``model`` is the mesh."""

    folder: Path
    merged: Merged
    model: Mesh

    @property
    def cloud(self) -> Points:
        return self.merged.cloud

    def to_dict(self) -> dict[str, Any]:
        """In values that JSON can hold."""
        files = {"out": self.folder, "cloud": self.folder / CLOUD_NAME, "model": self.folder / MODEL_NAME}
        return (
            {name: str(path) for name, path in files.items()} | self.merged.to_dict() | summarise(self.model)
        )

    def __str__(self) -> str:
        size = " × ".join(f"{side:.1f}" for side in np.ptp(self.model.vertices, axis=0))
        wrote = f"Wrote {self.folder / CLOUD_NAME} and {self.folder / MODEL_NAME}"
        return f"{self.merged}\n{wrote}\nThe object measures {size} mm: {describe(self.model)}"


class Table:
    """A turntable whose angles count from where the present round began."""

    def __init__(self, turner: Turner) -> None:
        self.turner, self._sent_deg, self._zero_deg = turner, 0.0, 0.0

    def stands_at(self, angle_deg: float) -> None:
        self._zero_deg = self._sent_deg - angle_deg

    def turn_to(self, angle_deg: float) -> None:
        self._sent_deg = self._zero_deg + angle_deg
        self.turner.turn_to(self._sent_deg)


def take_views(
    folder: Path,
    progress: round_folder.Progress,
    table: Table,
    capture: Callable[[Path], object],
    tell: Tell,
    on_view: Callable[[Path, float], object] | None = None,
) -> None:
    """Those that the round still lacks. Each is on the disk before the table moves on."""
    if progress.taken:
        tell(f"Going on after {progress.taken} of {progress.views} views")
    table.stands_at(progress.table_deg)
    for index in range(progress.taken, progress.views):
        tell(f"View {index + 1} of {progress.views}")
        progress = replace(progress, table_deg=360 * index / progress.views)
        round_folder.note(folder, progress)
        round_folder.remove_results(folder)
        try:
            table.turn_to(progress.table_deg)
            capture(view_folder(folder, index))
        except DeviceError as error:
            kept = f"The {index} views so far are kept in {folder}: run the same again to go on."
            raise type(error)(f"{error} {kept}" if index else str(error)) from error
        round_folder.note(folder, progress := replace(progress, taken=index + 1))
        if on_view:
            on_view(view_folder(folder, index), progress.table_deg)


@stage("Building the model")
def build_model(
    folder: Path,
    rig: Rig,
    *,
    views: int,
    resumed: bool,
    axis: Turntable | None,
    faces: int | None,
    watertight: bool,
    options: Mapping[str, Any],
    tell: Tell,
) -> Round:
    clouds = []
    try:
        for index in range(views):
            tell(f"Decoding view {index + 1} of {views}")
            clouds.append(cloud_of(load(view_folder(folder, index), rig=rig), options))
        try:
            angles = [360 * index / views for index in range(views)]
            merged = merge(clouds, angles_deg=angles, turntable=axis, progress=tell)
        except MergeError:
            if not resumed:
                raise
            tell("The table may not have stood where it was left. Matching the shapes alone")
            merged = merge(clouds, progress=tell)
        merged = replace(merged, names=tuple(str(view_folder(folder, n)) for n in range(views))).upright()
        merged.save(folder / CLOUD_NAME)
        tell(f"Meshing {len(merged.cloud):,} points")
        model = mesh_points(merged.cloud, "auto", watertight, None, faces, tell)
    except ScannerError as error:
        raise type(error)(
            f"{error} The views are kept in {folder}. Give them, with any such option, to scanner merge."
        ) from error
    model.save(folder / MODEL_NAME)
    round_folder.note(folder, round_folder.Progress(views, views, 360 * (views - 1) / views, finished=True))
    return Round(folder, merged, model)
