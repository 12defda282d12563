"""Check a whole recording: each camera's frames against the sequence, and their direction by the rig."""

import numpy as np

from calibration.rig import Rig
from patterns.axes import Axis, axis_form
from scanner.inspection.faults import find_faults
from scanner.inspection.samples import Floats
from scanner.recordings.recording import Recording


def recording_faults(recording: Recording, rig: Rig | None) -> list[str]:
    """One sentence or two for each fault, naming the files."""
    faults, ways, spans = [], [], []
    stacks = [stack for stack in (recording.frames, recording.second_frames) if stack is not None]
    count = recording.sequence.frame_count
    for camera, stack in enumerate(stacks):
        names = [f"{'second_' * camera}frames[{n}]" for n in range(len(stack))]
        if camera < len(recording._names) and len(recording._names[camera]) == len(stack):
            names = list(recording._names[camera])
        gradients: dict[Axis, Floats] = {}
        for first in range(0, len(stack), count):
            found, own = find_faults(stack[first : first + count], recording.sequence, names[first:])
            faults += found
            gradients |= own
        ways.append(gradients)
        spans.append(f"{names[0]} to {names[-1]}")
    if rig and rig.projector_from_camera:
        forms = {axis: axis_form(axis, recording.sequence.projector) for axis in ways[0]}
        wanted = {axis: np.array([form.per_x, form.per_y]) for axis, form in forms.items()}
        if against := _opposed(ways[0], wanted, rig.projector_from_camera.rotation):
            faults.append(
                f"In {spans[0]}, axis {against} runs against the rig's projector. The frames are upside "
                "down or mirrored for this rig, or the projector's image was flipped, or the layout's "
                "direction is wrong."
            )
    if (
        rig
        and rig.second_from_camera
        and ways[1:]
        and _opposed(ways[0], ways[1], rig.second_from_camera.rotation)
    ):
        faults.append(
            f"The patterns run one way in {spans[0]} and the other way in {spans[1]}. One camera's frames "
            "are upside down or mirrored for this rig: use them as they were when it was calibrated."
        )
    return faults


def _opposed(first: dict[Axis, Floats], second: dict[Axis, Floats], rotation: Floats) -> str:
    """The axes whose gradients point apart, once the first device's are turned as the second sees them."""
    turned = {axis: rotation[:2, :2] @ first[axis] for axis in first if axis in second}
    return " and ".join(
        axis
        for axis, own in turned.items()
        if own @ second[axis] < -0.5 * np.hypot(*own) * np.hypot(*second[axis])
    )
