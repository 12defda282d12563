"""An ammonite on a turned plinth, as an implicit surface, and the kernels that trace it.

The local frame is in mm with y down. The plinth's axis is the y axis, and the shell coils in the
xy plane. `_field` is zero on the surface, negative inside, and roughly the distance elsewhere.
"""

import math

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel

Floats = NDArray[np.float64]

HALF_EXTENT = (58.0, 64.0, 37.0)

_COIL_X, _COIL_Y = 4.0, -17.0
_MOUTH_COS, _MOUTH_SIN = math.cos(math.radians(-35)), math.sin(math.radians(-35))
_MOUTH_RADIUS = 46.0  # from the coil's centre to the middle of the last whorl
_WHORL_RATIO = 2.0  # each whorl is this much larger than the one before
_GROWTH = math.log(_WHORL_RATIO) / math.tau
_TUBE = 0.39  # a whorl's radius over its distance from the coil's centre
_RIBS = 27.0  # a turn
_RIB_HEIGHT = 0.026  # over the distance from the coil's centre

_SAFE_STEP = 0.75  # of the field, which can overstate the distance on a rib's flank
_LEAST_STEP = 0.12  # mm; a ray may miss a thinner sliver than this at a silhouette


@inline
def _blend(a: float, b: float, width: float) -> float:
    """The lesser of two fields, with a fillet where they meet."""
    overlap = max(width - abs(a - b), 0.0)
    return min(a, b) - overlap * overlap / (4 * width)


@inline
def _whorl(r: float, z: float, angle: float, middle: float) -> float:
    """The tube at ``middle`` from the coil's centre, ``angle`` radians past the mouth."""
    outward, radius = r - middle, _TUBE * middle
    reach = math.sqrt(outward * outward + 0.8 * z * z) + 1e-9
    field = reach - radius
    # Ribs fade out away from the surface, which keeps long steps cheap and safe.
    nearness = min(2 - abs(field) / (0.06 * middle), 1.0)
    if nearness > 0:
        flank = outward / reach  # -1 at the seam, 1 on the keel
        rib = math.cos(_RIBS * angle - 2.2 * flank * flank * flank + 1.2 * flank)
        fork = min(max(1.4 * flank, 0.0), 1.0)
        fork = fork * fork * (3 - 2 * fork)  # each rib splits in two on its way to the keel
        relief = (1 - fork) * rib * (1 + 0.3 * rib) + 0.6 * fork * (1 - 2 * rib * rib)
        field -= _RIB_HEIGHT * middle * relief * nearness * min(1.25 + flank, 1.0)
    if angle > -0.5:
        hollow = 9 * max(1 - (reach / (0.85 * radius)) ** 2, 0.0) ** 2
        field = -_blend(-field, -(angle * _MOUTH_RADIUS * 0.7 + 0.7 * hollow), 2.0)
    return field


@inline
def _shell(x: float, y: float, z: float) -> float:
    right, up = x - _COIL_X, _COIL_Y - y
    r = math.sqrt(right * right + up * up)
    core = math.sqrt(max(r - 2, 0.0) ** 2 + z * z) - 2.5
    angle = math.atan2(up * _MOUTH_COS - right * _MOUTH_SIN, right * _MOUTH_COS + up * _MOUTH_SIN)
    middle = _MOUTH_RADIUS * math.exp(_GROWTH * angle)
    field = _whorl(r, z, angle, middle)
    for _ in range(4):
        angle, middle = angle - math.tau, middle / _WHORL_RATIO
        field = _blend(field, _whorl(r, z, angle, middle), 0.05 * middle)
        if r > 2 * middle:  # the smaller whorls are farther still
            break
    return _blend(field, core, 1.0)


@inline
def _disc(r: float, y: float, radius: float, top: float, bottom: float, rounding: float) -> float:
    side = r - radius + rounding
    face = max(top - y, y - bottom) + rounding
    return math.sqrt(max(side, 0.0) ** 2 + max(face, 0.0) ** 2) + min(max(side, face), 0.0) - rounding


@inline
def _field(x: float, y: float, z: float) -> float:
    r = math.sqrt(x * x + z * z)
    plinth = _blend(_disc(r, y, 36.0, 56.0, 63.0, 2.5), _disc(r, y, 29.0, 51.0, 60.0, 2.0), 2.0)
    plinth = _blend(plinth, _disc(r, y, 15.0, 36.0, 58.0, 3.0), 6.0)
    return _blend(_shell(x, y, z), plinth, 1.5)


@kernel
def field_at(x: float, y: float, z: float) -> float:
    """`_field`, compiled once rather than into each caller."""
    return _field(x, y, z)


@kernel
def intersect(origin: Floats, directions: Floats, spans: Floats, hits: Floats) -> None:
    """Sphere-trace each ray over its span of t until the field changes sign, then find the root."""
    x, y, z = origin[0], origin[1], origin[2]
    for i in range(len(hits)):
        dx, dy, dz = directions[i, 0], directions[i, 1], directions[i, 2]
        per_mm = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
        t = before = spans[i, 0]
        field = outside = field_at(x + t * dx, y + t * dy, z + t * dz)
        while field > 0 and t < spans[i, 1]:
            before, outside = t, field
            t += max(_SAFE_STEP * field, _LEAST_STEP) * per_mm
            field = field_at(x + t * dx, y + t * dy, z + t * dz)
        after, inside = t, field
        hits[i] = np.inf
        if field <= 0 < outside:
            for _ in range(30):  # false position
                t = before + (after - before) * outside / (outside - inside)
                field = field_at(x + t * dx, y + t * dy, z + t * dz)
                if abs(field) < 1e-6:
                    break
                if field > 0:
                    before, outside = t, field
                else:
                    after, inside = t, field
            hits[i] = t


@kernel
def field_and_gradient(points: Floats, fields: Floats, gradients: Floats) -> None:
    h = 1e-5
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        field = fields[i] = field_at(x, y, z)
        gradients[i, 0] = (field_at(x + h, y, z) - field) / h
        gradients[i, 1] = (field_at(x, y + h, z) - field) / h
        gradients[i, 2] = (field_at(x, y, z + h) - field) / h
