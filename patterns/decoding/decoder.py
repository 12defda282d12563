"""Decode a stack of frames."""

import statistics
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.axes import Axis
from patterns.blocks import Phase
from patterns.decoding._kernels import RIPPLE_NODES, Sensor, decode_pixels
from patterns.decoding.exposures import AxisImages, merge_exposures
from patterns.decoding.flying_pixels import blank_rejected, mark_flying_pixels
from patterns.decoding.gamma import Ripple, measure_ripples, ripple_table
from patterns.decoding.noise import measure_sensor
from patterns.decoding.order_jumps import repair_wraps
from patterns.decoding.plan import plan_axis
from patterns.decoding.result import Correspondences
from patterns.decoding.stack import checked_frames
from patterns.decoding.stripe_edges import refine_at_edges
from patterns.decoding.unresolved_bits import unresolved_bits
from patterns.sequence import PatternSequence
from patterns.shared.arrays import empty_together
from patterns.shared.jit import over_rows


def decode(
    frames: ArrayLike,
    sequence: PatternSequence,
    *,
    exposures: int = 1,
    keep_flying: bool = False,
    whole_cells: bool = False,
) -> Correspondences:
    """The projector coordinates seen by each pixel of (frames, height, width), uint8 or uint16.

    Thresholds follow the noise measured in the frames. With several ``exposures``, the frames hold
    the whole sequence once for each. ``keep_flying`` keeps the pixels that are at depth edges or out
    of line with their neighbours, as a wire or a hair is. ``whole_cells`` gives a Gray code's cell
    centres as they were read, with no sub-pixel edges.
    """
    found = decode_unblanked(frames, sequence, exposures, keep_flying=keep_flying, whole_cells=whole_cells)
    if len(found.coordinates) > 1 or not keep_flying:
        for image in (*found.coordinates.values(), *found.sigmas.values()):
            blank_rejected(found.reasons, image)
    return found


def decode_unblanked(
    frames: ArrayLike,
    sequence: PatternSequence,
    exposures: int,
    *,
    keep_flying: bool,
    whole_cells: bool = False,
) -> Correspondences:
    """As `decode`, but a rejected pixel may still hold a number. It saves a pass over the images."""
    stacks = np.split(checked_frames(frames, sequence, exposures), exposures)
    for axis in sequence.axes:
        plan_axis(sequence, axis, 0)  # refuses a sequence that cannot be decoded, before any work
    decoded: dict[Axis, AxisImages] = {}
    gammas = []
    for done, stack in enumerate(stacks):
        sensor = measure_sensor(stack, sequence)
        ripples = measure_ripples(stack, sequence, sensor)
        gammas += [ripple.gamma for ripple in ripples.values()]
        for axis in sequence.axes:
            images = _decode_axis(stack, sequence, axis, sensor, ripples, whole_cells)
            decoded[axis] = merge_exposures(decoded[axis], images, done) if done else images

    first = decoded[sequence.axes[0]]
    for images in decoded.values():
        if images is not first:
            np.copyto(first.reasons, images.reasons, where=first.reasons == 0)
    if not keep_flying:
        for images in decoded.values():
            mark_flying_pixels(images.coordinate, images.sigma, first.reasons)
    return Correspondences(
        projector=sequence.projector,
        coordinates={axis: images.coordinate for axis, images in decoded.items()},
        sigmas={axis: images.sigma for axis, images in decoded.items()},
        reasons=first.reasons,
        shading=first.shading,
        gamma=statistics.median(gammas) if gammas else None,
    )


def _decode_axis(
    stack: NDArray[Any],
    sequence: PatternSequence,
    axis: Axis,
    sensor: Sensor,
    ripples: dict[Phase, Ripple],
    whole_cells: bool,
) -> AxisImages:
    count, height, width = stack.shape
    plan = plan_axis(sequence, axis, 0 if whole_cells else unresolved_bits(stack, sequence, axis, sensor))
    fringes = [block for block in sequence.blocks if isinstance(block, Phase) and block.axis == axis]
    tables = np.array([ripple_table(block, ripples.get(block)) for block in fringes], np.float32)
    inputs = (stack.reshape(count, -1), plan, sensor, tables.reshape(-1, RIPPLE_NODES + 2))

    shape = (height, width)
    # A cloud keeps the last three and lets the coordinates go.
    kept = empty_together((shape, np.float32), (shape, np.uint8), (shape, stack.dtype))
    images = AxisImages(*empty_together((shape, np.float32)), *kept)
    outputs: list[Any] = [image.ravel() for image in images]
    over_rows(height, lambda first, end: decode_pixels(*inputs, first * width, end * width, *outputs))

    if plan.wrap_period:
        repair_wraps(images.coordinate, float(plan.wrap_period))
    if not fringes and not whole_cells:
        refine_at_edges(stack, plan, sensor, images)
    return images
