"""One picture of a calibration: residuals, the coverage of each image, and the rig with its poses."""

from pathlib import Path
from typing import Any

import numpy as np

from calibration.boards import Board
from calibration.lens import Lens
from calibration.solver.values import Calibration, Device, Floats
from calibration.transform import Transform
from patterns.shared.files import PathLike
from patterns.shared.progress import stage
from scanner.calibrating.text import device_name
from scanner.errors import OutputError
from scanner.files.output import atomic_file

_SUFFIXES = (".png", ".pdf", ".svg")
_CELLS_ACROSS = 20
_INK = "#30343b"
_LABEL = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in _SUFFIXES:
        raise OutputError(f"{path}: the name of a plot must end in one of {', '.join(_SUFFIXES)}.")
    return path.suffix.lower()[1:]


@stage("Drawing the plots")
def write_plots(path: PathLike, fit: Calibration, board: Board) -> None:
    form = plot_format(Path(path))
    with atomic_file(path) as file:
        draw_plots(fit, board).savefig(file, format=form, dpi=100)


def draw_plots(fit: Calibration, board: Board) -> Any:
    """A row for each device, beside the rig in 3D and the error of each pose. A pose keeps its colour."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    devices = list(fit.rms_px)
    palette = colormaps["tab10" if len(fit.poses) <= 10 else "tab20"]
    colours = [palette(index % palette.N) for index in range(len(fit.poses))]
    figure = Figure(figsize=(19, 4.3 * len(devices)), layout="constrained")
    figure.suptitle(f"Calibration from {len(fit.poses)} poses of {board}: {fit.grade}", fontsize=15)
    halves: Any = figure.subfigures(1, 2, width_ratios=(2.6, 1))
    images, overview = halves
    rows = images.subplots(len(devices), 3, width_ratios=(1.3, 1.3, 1), squeeze=False)
    for device, (coverage, field, scatter) in zip(devices, rows, strict=True):
        _draw_coverage(coverage, fit, device, colours)
        _draw_field(field, fit, device)
        _draw_scatter(scatter, fit, device, colours)
    grid = overview.add_gridspec(2, 1, height_ratios=(2.4, 1))
    _draw_rig(overview.add_subplot(grid[0], projection="3d"), fit, board, colours)
    _draw_held_out(overview.add_subplot(grid[1]), fit, colours)
    return figure


def _draw_coverage(axes: Any, fit: Calibration, device: Device, colours: list[Any]) -> None:
    for pose, colour in zip(fit.poses, colours, strict=True):
        if device in pose.residuals:
            axes.scatter(*pose.residuals[device].pixels.T, s=5, color=colour, linewidths=0, rasterized=True)
    _frame(axes, getattr(fit.rig, device))
    axes.set_title(f"{device_name(device).capitalize()}: {fit.coverage[device]:.0%} covered")


def _draw_field(axes: Any, fit: Calibration, device: Device) -> None:
    """The mean residual in each cell of the image. Noise averages away, and a wrong model leaves swirls."""
    lens = getattr(fit.rig, device)
    pixels, errors = _residuals(fit, device)
    cell = max(_size(lens)) / _CELLS_ACROSS
    cells, index, counts = np.unique(pixels // cell, axis=0, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(index.ravel(), error) / counts for error in errors.T])
    key = float(f"{max(np.percentile(np.hypot(*means.T), 90), 1e-6):.1g}")
    centres = (cells + 0.5) * cell
    arrows = axes.quiver(
        *centres.T, *means.T, angles="xy", scale_units="xy", scale=key / cell, color=_INK, width=0.003
    )
    _frame(axes, lens)
    axes.quiverkey(arrows, 0.92, 1.04, key, f"{key:g} px", labelpos="W")
    axes.set_title("Mean residual", loc="left")


def _draw_scatter(axes: Any, fit: Calibration, device: Device, colours: list[Any]) -> None:
    for pose, colour in zip(fit.poses, colours, strict=True):
        if device in pose.residuals:
            errors = pose.residuals[device].errors
            axes.scatter(*errors.T, s=7, color=colour, alpha=0.6, linewidths=0, rasterized=True)
    span = 1.05 * max(float(np.abs(_residuals(fit, device)[1]).max()), 1e-6)
    axes.set(xlim=(-span, span), ylim=(span, -span), aspect="equal", xlabel="x, px", ylabel="y, px")
    axes.locator_params(nbins=5)
    axes.grid(alpha=0.3)
    axes.set_title(f"Residuals: {fit.rms_px[device]:.3f} px RMS")


def _draw_held_out(axes: Any, fit: Calibration, colours: list[Any]) -> None:
    numbers = range(1, len(fit.poses) + 1)
    axes.bar(numbers, np.nan_to_num([pose.held_out_mm for pose in fit.poses]), color=colours)
    axes.set(xticks=numbers[:: 1 + len(numbers) // 21], xlabel="Pose", ylabel="mm RMS", ylim=(0, None))
    known = np.isfinite(fit.held_out_mm)
    axes.set_title(
        "Error of each board when left out of the fit" if known else "Too few poses to leave one out"
    )


def _draw_rig(axes: Any, fit: Calibration, board: Board, colours: list[Any]) -> None:
    """In the camera's frame, turned so that up in its image is up on the page."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

    rig, order = fit.rig, [0, 2, 1]
    (left, top, _), (right, bottom, _) = board.points.min(axis=0), board.points.max(axis=0)
    outline = [(left, top, 0), (right, top, 0), (right, bottom, 0), (left, bottom, 0)]
    boards = np.array([pose.camera_from_board.apply(outline) for pose in fit.poses])
    axes.add_collection3d(
        Poly3DCollection(boards[..., order], facecolors=colours, edgecolors=colours, alpha=0.3)
    )
    drawn = [boards.reshape(-1, 3)]
    for name, lens, device_from_camera in (
        ("camera", rig.camera, Transform(np.eye(3), (0, 0, 0))),
        ("projector", rig.projector, rig.projector_from_camera),
        ("second camera", rig.second_camera, rig.second_from_camera),
    ):
        if lens is not None and device_from_camera is not None:
            pyramid = device_from_camera.inverse().apply(_pyramid(lens, 0.2 * boards[..., 2].mean()))
            axes.plot(*pyramid[[0, 1, 2, 0, 3, 4, 0, 2, 3, 4, 1]][:, order].T, color=_INK, linewidth=1)
            axes.text(
                *pyramid[1:3].mean(axis=0)[order], name, ha="center", va="bottom", zorder=9, bbox=_LABEL
            )
            drawn.append(pyramid)
    points = np.concatenate(drawn)[:, order]
    low, high = points.min(axis=0), points.max(axis=0)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(high[2], low[2]))
    axes.set(xlabel="x, mm", ylabel="z, mm", zlabel="y, mm", title="The rig and the poses")
    axes.set_box_aspect(high - low, zoom=0.9)
    axes.locator_params(nbins=4)
    axes.view_init(elev=28, azim=-38)


def _pyramid(lens: Lens, depth: float) -> Floats:
    """The centre of projection, then the image's corners at that depth."""
    width, height = _size(lens)
    corners = np.array([(0, 0, 1), (width, 0, 1), (width, height, 1), (0, height, 1)])
    return np.vstack([np.zeros(3), depth * corners @ np.linalg.inv(lens.matrix).T])


def _residuals(fit: Calibration, device: Device) -> tuple[Floats, Floats]:
    own = [pose.residuals[device] for pose in fit.poses if device in pose.residuals]
    return np.concatenate([each.pixels for each in own]), np.concatenate([each.errors for each in own])


def _frame(axes: Any, lens: Lens) -> None:
    width, height = _size(lens)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")


def _size(lens: Lens) -> tuple[float, float]:
    return lens.size or (2 * lens.cx + 1, 2 * lens.cy + 1)
