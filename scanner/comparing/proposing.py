"""Rough poses from no start, by the votes of pairs of oriented points (Drost et al., CVPR 2010).

Pairs tell flat faces apart, which local features do not, and they need only part of the model to be seen.
A scan's normals may point either way.
"""

from typing import Any

import numpy as np

from patterns.shared.jit import inline, kernel
from scanner.comparing.nearest import Array

_MODEL_POINTS, _SCAN_POINTS, _VOTERS = 1500, 800, 80
_LENGTHS, _SPINS = 24, 30
_ANGLE = np.pi / 12
_KINDS = _LENGTHS * 13 * 7 * 7
_ALIKE = 1000  # of the pairs of one kind that are kept, so that large flat faces do not outvote the rest


def propose(scan: Array, scan_normals: Array, model: Array, model_normals: Array, span: float) -> Array:
    """Matrices (count, 4, 4) from the scan to the model. Both are in random order; pairs reach ``span``."""
    scan, model = scan[:_SCAN_POINTS].copy(), model[:_MODEL_POINTS].copy()
    frames, targets = _frames(scan_normals[:_SCAN_POINTS]), _frames(model_normals[:_MODEL_POINTS])
    table = _tabulate(model, targets, span)
    poses = []
    for voter in range(min(_VOTERS, len(scan))):
        for frame in (frames[voter], frames[voter] * [[1], [-1], [-1]]):
            votes = _vote(scan, frames, voter, frame, span, table, len(model))
            target, step = np.unravel_index((votes + np.roll(votes, -1, axis=1)).argmax(), votes.shape)
            spin = np.exp(2j * np.pi * (step + 1) / _SPINS)
            pose = np.eye(4)
            pose[:2, :2] = [[spin.real, -spin.imag], [spin.imag, spin.real]]
            pose[:3, :3] = targets[target].T @ pose[:3, :3] @ frame
            pose[:3, 3] = model[target] - pose[:3, :3] @ scan[voter]
            poses.append(pose)
    return np.array(poses)


def _frames(normals: Array) -> Array:
    """Rotations whose last row is the normal."""
    first = np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first), normals], axis=1)


@inline
def _along(frame: Any, row: int, x: float, y: float, z: float) -> Any:
    return frame[row, 0] * x + frame[row, 1] * y + frame[row, 2] * z


@inline
def _pair(p: Any, frame: Any, q: Any, other: Any, span: float) -> Any:
    """The kind of a pair, or -1, and the turns about p's normal at which q lies."""
    x, y, z = q[0] - p[0], q[1] - p[1], q[2] - p[2]
    length = np.sqrt(x * x + y * y + z * z)
    if not span / _LENGTHS < length < 0.999 * span:
        return -1, 0.0
    rise = np.arccos(0.999999 * _along(frame, 2, x, y, z) / length)
    fall = np.arccos(0.999999 * abs(_along(other, 2, x, y, z)) / length)
    bend = np.arccos(0.999999 * abs(_along(frame, 2, other[2, 0], other[2, 1], other[2, 2])))
    kind = int(length / span * _LENGTHS) * 13 + int(rise / _ANGLE + 0.5)
    kind = (kind * 7 + int(fall / _ANGLE + 0.5)) * 7 + int(bend / _ANGLE + 0.5)
    return kind, np.arctan2(_along(frame, 1, x, y, z), _along(frame, 0, x, y, z)) / (2 * np.pi)


@kernel
def _tabulate(points: Any, frames: Any, span: float) -> Any:
    counts = np.zeros(_KINDS, np.int64)
    owners, turns = np.empty((_KINDS, _ALIKE), np.int16), np.empty((_KINDS, _ALIKE), np.float32)
    for shift in range(1, len(points)):
        for i in range(len(points)):
            j = (i + shift) % len(points)
            kind, turn = _pair(points[i], frames[i], points[j], frames[j], span)
            if kind >= 0 and counts[kind] < _ALIKE:
                owners[kind, counts[kind]], turns[kind, counts[kind]] = i, turn
                counts[kind] += 1
    return counts, owners, turns


@kernel
def _vote(points: Any, frames: Any, voter: int, frame: Any, span: float, table: Any, size: int) -> Any:
    counts, owners, turns = table
    votes = np.zeros((size, _SPINS), np.int32)
    for j in range(len(points)):
        kind, turn = _pair(points[voter], frame, points[j], frames[j], span)
        for k in range(counts[kind] if kind >= 0 else 0):
            votes[owners[kind, k], int((turns[kind, k] - turn + 2) * _SPINS) % _SPINS] += 1
    return votes
