"""The page of one scan."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from calibration.rig import Rig
from patterns.blocks import Phase, Skip
from patterns.decoding.result import Reason
from patterns.sequence import placed_blocks
from scanner.clouds.advice import ADVICE, explain_rejections
from scanner.clouds.cloud import Cloud
from scanner.clouds.summary import correction_rows, summarise
from scanner.inspection.quality import measure_quality
from scanner.recordings.recording import Recording
from scanner.reports.page import Page, Picture, Section, Table, Verdict, flattened
from scanner.reports.pictures import DEPTH_COLOURS, LARGEST_SIDE, data_uri, value_map, without_specks
from scanner.reports.preview import crop_to_points
from scanner.reports.rig_notes import note_rows
from scanner.reports.viewer import scan_view

REASON_COLOURS = {
    Reason.MEASURED: "#aab2bd",
    Reason.SHADOW: "#2f3a4f",
    Reason.SATURATED: "#f0e442",
    Reason.CODES_DISAGREE: "#e5572b",
    Reason.OFF_EPIPOLAR_LINE: "#cc79d7",
    Reason.FLYING_PIXEL: "#19b7f5",
    Reason.OUT_OF_RANGE: "#009e73",
    Reason.NO_MATCH: "#e69f00",
    Reason.REMOVED: "#6b5b4a",
    Reason.GHOST: "#ffffff",
}


def scan_page(
    cloud: Cloud,
    recording: Recording | None = None,
    rig: Rig | None = None,
    options: Mapping[str, Any] | None = None,
) -> Page:
    """Contrast, settings and safety need the recording. ``options`` are those it was reconstructed with."""
    any_points = bool(cloud.measured.any())
    sections = [_maps(cloud, recording), _rejections(cloud), _corrections(cloud)]
    if recording is not None:
        sections += [_exposure(recording), _safety(recording), _settings(recording, rig, options or {})]
    source = recording and recording.source
    return Page(
        kind="Scan report",
        title=source.resolve().name if source else "Scan",
        verdict=None if any_points else Verdict("poor", "No points", explain_rejections(cloud.rejected)),
        figures=cloud_figures(cloud),
        view=scan_view(cloud) if any_points else None,
        sections=[section for section in sections if section.pictures or section.tables or section.verdict],
    )


def cloud_figures(cloud: Cloud) -> dict[str, str]:
    summary = summarise(cloud)
    figures = {"Points": f"{summary['points']:,}"}
    if summary["points"]:
        main = without_specks(cloud)
        size = [float(np.ptp(cloud.xyz[..., axis][main])) for axis in (0, 1)]
        lit = cloud.reasons.size - summary["rejected"]["shadow"]
        figures |= {
            "Lit pixels measured": f"{(summary['points'] + summary['rejected']['removed']) / lit:.1%}",
            "Width × height": "{:.0f} × {:.0f} mm".format(*size),
            "Median depth": f"{summary['median_depth_mm']:.1f} mm",
            "Median sigma": f"{summary['median_sigma_mm']:.3f} mm",
        }
    return figures


def recording_rows(recording: Recording) -> list[tuple[str, str]]:
    count, height, width = recording.frames.shape
    cameras = "" if recording.second_frames is None else ", from each of two cameras"
    rows = [
        ("Frames", f"{count} of {width}×{height}, {recording.frames.dtype}{cameras}"),
        ("Projector", str(recording.sequence.projector)),
    ]
    for first, block in placed_blocks(recording.sequence):
        span = (
            f"Frames {first}–{first + block.frame_count - 1}" if block.frame_count > 1 else f"Frame {first}"
        )
        keys = (
            f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in asdict(block).items()
        )
        rows.append((span, ", ".join([block.kind, *keys])))
    return rows


def _maps(cloud: Cloud, recording: Recording | None) -> Section:
    pictures, crop = [], (slice(None), slice(None))
    if cloud.measured.any():
        crop = crop_to_points(without_specks(cloud), LARGEST_SIDE)
        noise = "Depth's standard deviation as the frames show it. It leaves out calibration error."
        pictures += [
            value_map(
                "Depth", "Along the camera's axis.", cloud.xyz[crop][..., 2], DEPTH_COLOURS, "{:.1f} mm"
            ),
            value_map("Sigma", noise, cloud.sigma[crop], "plasma", "{:.3f} mm"),
        ]
    if recording is not None:
        swing = "The swing between dark and lit, in grey levels."
        pictures.append(value_map("Contrast", swing, _contrast(recording, crop), "viridis", "{:.0f}"))
    return Section("Maps", pictures=pictures)


def _contrast(recording: Recording, crop: tuple[slice, slice]) -> NDArray[np.float32]:
    """Of the fringes if there are any, in the exposure where it is greatest."""
    placed = [(first, b) for first, b in placed_blocks(recording.sequence) if not isinstance(b, Skip)]
    placed = [(first, b) for first, b in placed if isinstance(b, Phase)] or placed
    used = [first + index for first, block in placed for index in range(block.frame_count)]
    stacks = np.split(recording.frames[:, *crop], recording.exposures)
    swings = [np.ptp(stack[used], axis=0) for stack in stacks]
    return np.asarray(np.max(swings, axis=0), np.float32)


def reason_image(reasons: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.array([ImageColor.getrgb(REASON_COLOURS[reason]) for reason in Reason], np.uint8)[reasons]


def _rejections(cloud: Cloud) -> Section:
    counts = {Reason(value): int(n) for value, n in enumerate(np.bincount(cloud.reasons.ravel())) if n}
    advice = ADVICE | {"measured": "", "shadow": f"{ADVICE['shadow']} In the background this is normal."}
    rows = [
        (
            reason.name.capitalize().replace("_", " "),
            f"{count:,}",
            f"{count / cloud.reasons.size:.2%}",
            advice[reason.name.lower()],
        )
        for reason, count in counts.items()
    ]
    step = max(max(cloud.reasons.shape) // LARGEST_SIDE, 1)
    uri = data_uri(Image.fromarray(reason_image(cloud.reasons[::step, ::step])), exact=True)
    swatches = [REASON_COLOURS[reason] for reason in counts]
    return Section(
        "Rejected pixels",
        pictures=[Picture("Reasons", uri, "The camera's whole image.")],
        tables=[Table(rows, ("Reason", "Pixels", "Share", "Advice"), (1, 2), swatches)],
        layout="beside",
    )


def _corrections(cloud: Cloud) -> Section:
    rows = correction_rows(cloud.corrections)
    return Section("Corrections", tables=[Table(rows, ("Correction", "Size"))] if rows else [])


def _exposure(recording: Recording) -> Section:
    quality = measure_quality(recording.frames, recording.sequence, recording.exposures)
    cells = {
        "Range used": f"{quality.exposure:.0%}",
        "Lit pixels that clip": f"{quality.clipped:.1%}",
        "Median contrast": f"{quality.contrast:.0f} levels",
        "Noise": f"{quality.noise:.2f} levels",
    }
    if quality.gamma:
        cells["Gamma, corrected"] = f"{quality.gamma:.2f}"
    return Section(
        "Exposure" if recording.exposures == 1 else f"First of {recording.exposures} exposures",
        verdict=Verdict("fair", "Advice", " ".join(quality.advice)) if quality.advice else None,
        tables=[Table([list(cells.values())], list(cells))],
    )


def _safety(recording: Recording) -> Section:
    """What the projector's gate said during the capture. It is not judged again."""
    projector = recording.settings.get("projector")
    found = projector.get("safety") if isinstance(projector, Mapping) else None
    return Section("Projector safety", verdict=safety_verdict(found))


def safety_verdict(found: object) -> Verdict:
    if not isinstance(found, Mapping) or not isinstance(found.get("within_limits"), bool):
        verdict = Verdict("plain", "Not recorded", "This recording holds no verdict on LED current or heat.")
    elif not found["within_limits"]:
        verdict = Verdict("poor", "Unsafe", str(found.get("summary", "")))
    elif found.get("heat_checked") is True:
        verdict = Verdict("good", "Within limits", str(found.get("summary", "")))
    else:
        verdict = Verdict("fair", "Partly checked", str(found.get("summary", "")))
    return verdict


def _settings(recording: Recording, rig: Rig | None, options: Mapping[str, Any]) -> Section:
    captured = [row for row in flattened(recording.settings) if row[0] != "projector.safety.summary"]
    tables = [Table([*recording_rows(recording), *captured], ("Capture", ""))]
    rows = []
    if rig is not None:
        for name, lens, pose in (
            ("Camera", rig.camera, None),
            ("Projector", rig.projector, rig.projector_from_camera),
            ("Second camera", rig.second_camera, rig.second_from_camera),
        ):
            if lens is not None:
                rows.append((name, f"fx {lens.fx:.1f}, fy {lens.fy:.1f}, cx {lens.cx:.1f}, cy {lens.cy:.1f}"))
            if pose is not None:
                rows.append((f"{name} baseline", f"{np.linalg.norm(pose.translation):.2f} mm"))
        rows += note_rows(rig.notes)
    tables.append(Table([*rows, *flattened(options)], ("Rig and reconstruction", "")))
    return Section("Settings", tables=tables)
