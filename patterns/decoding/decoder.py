"""Decode a stack of frames."""

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.axes import Axis
from patterns.blocks import Phase
from patterns.decoding._fringe_quality import EXCESS_STEPS
from patterns.decoding._kernels import RIPPLE_NODES, Sensor, decode_pixels
from patterns.decoding.contrast_distortion import PIXEL_VARIANCE
from patterns.decoding.corrections import Blur, DecodedAxis, blur_px, correct, seen_blur_variance
from patterns.decoding.exposures import AxisImages, Quality, merge_exposures
from patterns.decoding.flicker import measure_flicker
from patterns.decoding.flying_pixels import blank_rejected, judge_bends
from patterns.decoding.fringe_orders import number_fringes
from patterns.decoding.gamma import Ripple, measure_ripples, ripple_table
from patterns.decoding.ghosts import reject_ghosts
from patterns.decoding.islands import reject_islands
from patterns.decoding.noise import measure_sensor
from patterns.decoding.order_jumps import repair_wraps
from patterns.decoding.plan import plan_axis
from patterns.decoding.result import MOST_BLUR_PX, Correspondences
from patterns.decoding.rim import reject_rim
from patterns.decoding.stack import checked_frames
from patterns.decoding.stripe_edges import refine_at_edges
from patterns.decoding.unresolved_bits import unresolved_bits
from patterns.errors import PatternError
from patterns.sequence import PatternSequence
from patterns.shared.arrays import empty_together
from patterns.shared.checks import check_number
from patterns.shared.jit import over_rows


def decode(
    frames: ArrayLike,
    sequence: PatternSequence,
    *,
    exposures: int = 1,
    keep_flying: bool = False,
    whole_cells: bool = False,
    camera_blur: float | None = None,
    raw: bool = False,
) -> Correspondences:
    """The projector coordinates seen by each pixel of (frames, height, width), uint8 or uint16.

    Thresholds follow the noise measured in the frames. With several ``exposures``, the frames hold
    the whole sequence once for each. ``keep_flying`` keeps the pixels that are at depth edges or out
    of line with their neighbours, as a wire or a hair is. ``whole_cells`` gives a Gray code's cell
    centres as they were read, with no sub-pixel edges.

    Flicker, the projector's stripe errors and the distortion at edges of brightness are corrected, unless
    ``raw`` is set. The last needs the sigma of the ``camera_blur`` in pixels, or measures it if it can.
    """
    found = decode_unblanked(
        frames,
        sequence,
        exposures,
        keep_flying=keep_flying,
        whole_cells=whole_cells,
        camera_blur=camera_blur,
        raw=raw,
    )
    blank_rejected(found.reasons, *found.coordinates.values(), *found.sigmas.values())
    return found


def decode_unblanked(
    frames: ArrayLike,
    sequence: PatternSequence,
    exposures: int,
    *,
    keep_flying: bool,
    whole_cells: bool = False,
    camera_blur: float | None = None,
    raw: bool = False,
    meanwhile: Callable[[], object] | None = None,
) -> Correspondences:
    """As `decode`, but a rejected pixel may still hold a number. It saves a pass over the images.

    ``meanwhile`` is called once, in this thread, while the other cores read the frames.
    """
    check_blur(camera_blur)
    stacks = np.split(checked_frames(frames, sequence, exposures), exposures)
    for name in sequence.axes:
        plan_axis(sequence, name, 0)  # refuses a sequence that cannot be decoded, before any work
    stated = None if camera_blur is None else camera_blur**2 + PIXEL_VARIANCE
    merged: dict[Axis, AxisImages] = {}
    gammas, found = [], []
    for done, stack in enumerate(stacks):
        sensor = measure_sensor(stack, sequence)
        ripples = measure_ripples(stack, sequence, sensor)
        gammas += [ripple.gamma for ripple in ripples.values()]
        axes = {}
        for name in sequence.axes:
            axes[name], flicker = _decode_axis(
                stack, sequence, name, sensor, ripples, whole_cells, raw, meanwhile
            )
            meanwhile = None
            found.append({"flicker_share": flicker} if flicker else {})
        refined = {name: axis for name, axis in axes.items() if axis.fringes or not whole_cells}
        evidence = [seen_blur_variance(axis) for axis in refined.values()]
        seen, bound = [each for each, _ in evidence if each], min((b for _, b in evidence), default=math.inf)
        blur = Blur(stated, statistics.mean(seen) if seen else None, raw, bound)
        found.append({"seen_blur_px": blur_px(blur.likely)} if seen else {})
        for name, axis in axes.items():
            images = axis.images
            found.append(correct(axis, blur) if name in refined else {})
            if exposures > 1:  # they are weighed by their whole sigmas
                np.multiply(images.sigma, axis.quality.excess / np.float32(EXCESS_STEPS), out=images.sigma)
                axis.quality.excess[:] = EXCESS_STEPS
            merged[name] = merge_exposures(merged[name], images, done) if done else images

    first = merged[sequence.axes[0]]
    for images in merged.values():
        if images is not first:
            np.copyto(first.reasons, images.reasons, where=first.reasons == 0)
    sigmas = {name: images.sigma for name, images in merged.items()}
    for name, (coordinate, sigma, *_) in merged.items():
        if name in refined or not keep_flying:
            (widened,), marked = (
                empty_together((sigma.shape, np.float32)),
                first.reasons[: 0 if keep_flying else None],
            )
            judge_bends(coordinate, sigma, axes[name].quality.excess, blur.likely, marked, widened)
            sigmas[name] = widened if name in refined else sigma
        if not keep_flying:
            reject_islands(coordinate, sigma, first.reasons, math.hypot(*axes[name].slopes))
    return Correspondences(
        projector=sequence.projector,
        coordinates={axis: images.coordinate for axis, images in merged.items()},
        sigmas=sigmas,
        reasons=first.reasons,
        shading=first.shading,
        gamma=statistics.median(gammas) if gammas else None,
        corrections={name: max(each.get(name, 0) for each in found) for sizes in found for name in sizes},
    )


def check_blur(camera_blur: float | None) -> None:
    if camera_blur is not None:
        check_number("The camera's blur", camera_blur)
        if not 0 <= camera_blur <= MOST_BLUR_PX:
            raise PatternError(
                f"The camera's blur is a sigma from 0 to {MOST_BLUR_PX} pixels, not {camera_blur}."
            )


def _decode_axis(
    stack: NDArray[Any],
    sequence: PatternSequence,
    axis: Axis,
    sensor: Sensor,
    ripples: dict[Phase, Ripple],
    whole_cells: bool,
    raw: bool,
    meanwhile: Callable[[], object] | None,
) -> tuple[DecodedAxis, float]:
    """The axis, and the flicker that was taken from its fringes as a share of the mean level."""
    count, height, width = stack.shape
    plan = plan_axis(sequence, axis, 0 if whole_cells else unresolved_bits(stack, sequence, axis, sensor))
    fringes = [block for block in sequence.blocks if isinstance(block, Phase) and block.axis == axis]
    tables = np.array([ripple_table(block, ripples.get(block)) for block in fringes], np.float32)
    flicker = np.zeros((len(fringes), 3), np.complex64) if raw else measure_flicker(stack, plan, sensor)
    inputs = (stack.reshape(count, -1), plan, sensor, tables.reshape(-1, RIPPLE_NODES + 2), flicker)

    shape = (height, width)
    kept = empty_together((shape, np.uint8), (shape, stack.dtype))  # a cloud lets the others go
    coordinate, sigma, *others = empty_together(*((shape, kind) for kind in ("f4", "f4", "u2", "u1")))
    images, quality = AxisImages(coordinate, sigma, *kept), Quality(*others)
    outputs: list[Any] = [image.ravel() for image in (*images, *quality)]
    over_rows(
        height, lambda first, end: decode_pixels(*inputs, first * width, end * width, *outputs), meanwhile
    )

    number_fringes(stack, sequence, axis, sensor, images)
    if plan.wrap_period:
        repair_wraps(images.coordinate, float(plan.wrap_period))
    decoded = DecodedAxis(images, quality, plan, fringes[plan.finest] if fringes else None, sensor)
    if fringes or not whole_cells:
        if not fringes:
            refine_at_edges(stack, plan, sensor, images)
        reject_ghosts(stack, plan_axis(sequence, axis, 0), sensor, images, quality.contrast, decoded.slopes)
        reject_rim(images, quality.contrast, float(plan.extent), decoded.slopes)
    return decoded, float(abs(flicker[:, 0]).max(initial=0))
