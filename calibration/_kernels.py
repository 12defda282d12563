"""The lens model in numba, and the kernels built on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel

Parameters = tuple[float, ...]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
PointMap = Callable[[NDArray[np.float64], Parameters, NDArray[np.float64]], None]
f32 = np.float32


@inline
def _to_pixel(x: Any, y: Any, dx: Any, dy: Any, lens: Parameters, plain: bool) -> tuple[Any, Any, Any, Any]:
    """The pixel of a normalised point, and its rate of change along (dx, dy).

    It works in the precision of its arguments. `plain` promises that only five terms are in use.
    """
    fx, fy, cx, cy, skew, k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = lens[:17]
    t00, _, _, t10, t11, _, t20, t21, t22 = lens[17:]
    one, two, three = f32(1), f32(2), f32(3)
    r2, d_r2 = x * x + y * y, two * (x * dx + y * dy)
    radial = one + r2 * (k1 + r2 * (k2 + r2 * k3))
    d_radial = k1 + r2 * (two * k2 + r2 * (three * k3))
    if not plain:
        below = one / (one + r2 * (k4 + r2 * (k5 + r2 * k6)))
        radial *= below
        d_radial = (d_radial - radial * (k4 + r2 * (two * k5 + r2 * (three * k6)))) * below
    # OpenCV's tangential terms, regrouped as a scale and a shift.
    scale = radial + (two * p1) * y + (two * p2) * x
    d_scale = d_radial * d_r2 + (two * p1) * dy + (two * p2) * dx
    a, d_a = x * scale + p2 * r2, dx * scale + x * d_scale + p2 * d_r2
    b, d_b = y * scale + p1 * r2, dy * scale + y * d_scale + p1 * d_r2
    if not plain:
        a, d_a = a + r2 * (s1 + r2 * s2), d_a + d_r2 * (s1 + two * r2 * s2)
        b, d_b = b + r2 * (s3 + r2 * s4), d_b + d_r2 * (s3 + two * r2 * s4)
        tilt, d_tilt = one / (t20 * a + t21 * b + t22), t20 * d_a + t21 * d_b
        a, b = t00 * a * tilt, (t10 * a + t11 * b) * tilt
        d_a, d_b = (t00 * d_a - a * d_tilt) * tilt, (t10 * d_a + t11 * d_b - b * d_tilt) * tilt
    return fx * a + skew * b + cx, fy * b + cy, fx * d_a + skew * d_b, fy * d_b


@inline
def _from_pixel(
    u: float, v: float, x: float, y: float, lens: Parameters, tolerance: float
) -> tuple[float, float]:
    """Invert `_to_pixel` by Newton's method from the guess (x, y), to within `tolerance` pixels."""
    best, dx, dy = np.inf, 0.0, 0.0
    for _ in range(100):
        at_u, at_v, ux, vx = _to_pixel(x + dx, y + dy, 1.0, 0.0, lens, False)
        miss = (at_u - u) ** 2 + (at_v - v) ** 2
        if miss < tolerance**2:
            return x + dx, y + dy
        _, _, uy, vy = _to_pixel(x + dx, y + dy, 0.0, 1.0, lens, False)
        determinant = ux * vy - uy * vx
        if miss < best and determinant > 0:
            best, x, y = miss, x + dx, y + dy
            dx = (vy * (u - at_u) - uy * (v - at_v)) / determinant
            dy = (ux * (v - at_v) - vx * (u - at_u)) / determinant
        elif best == np.inf:  # the guess is beyond the radius where the polynomial folds back
            x, y = 0.5 * x, 0.5 * y
        else:
            dx, dy = 0.5 * dx, 0.5 * dy
    return np.nan, np.nan


@kernel
def project_points(points: NDArray[np.float64], lens: Parameters, pixels: NDArray[np.float64]) -> None:
    for i in range(len(points)):
        z = points[i, 2] if points[i, 2] > 0 else np.nan
        pixels[i, 0], pixels[i, 1], _, _ = _to_pixel(
            points[i, 0] / z, points[i, 1] / z, 0.0, 0.0, lens, False
        )


@kernel
def unproject_pixels(pixels: NDArray[np.float64], lens: Parameters, rays: NDArray[np.float64]) -> None:
    fx, fy, cx, cy = lens[:4]
    for i in range(len(pixels)):
        u, v = pixels[i, 0], pixels[i, 1]
        x, y = _from_pixel(u, v, (u - cx) / fx, (v - cy) / fy, lens, 1e-8)
        rays[i, 0], rays[i, 1], rays[i, 2] = x, y, (1.0 if x == x else np.nan)


@kernel
def unproject_grid(lens: Parameters, rays: Floats, first: int, end: int) -> None:
    """Fill rows of (2, height, width) with each pixel's x and y at z = 1.

    Rays are solved at every fourth column. The cubic between them errs by less than float32 rounds.
    """
    fx, fy, cx, cy = lens[:4]
    width = rays.shape[2]
    nodes = np.empty((2, width // 4 + 4))
    for row in range(first, end):
        x = y = dx = dy = np.nan
        for node in range(nodes.shape[1]):
            column, guess_x, guess_y = 4.0 * (node - 1), x + dx, y + dy
            if guess_x != guess_x:
                guess_x, guess_y = (column - cx) / fx, (row - cy) / fy
            new_x, new_y = _from_pixel(column, float(row), guess_x, guess_y, lens, 1e-5)
            x, y, dx, dy = new_x, new_y, new_x - x, new_y - y
            nodes[0, node], nodes[1, node] = x, y
        for axis in range(2):
            for i in range(width):
                node, t = i // 4, i % 4 / 4
                a, b, c, d = (
                    nodes[axis, node],
                    nodes[axis, node + 1],
                    nodes[axis, node + 2],
                    nodes[axis, node + 3],
                )
                bend = ((2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)) / 6
                rays[axis, row, i] = b + t * (c - b - (1 - t) * bend)


class Geometry(NamedTuple):
    """All in float32, so that the loops run eight pixels at a time.

    A ray's image in the undistorted projector is its epipolar line, and s is the coded coordinate
    that a point of that line would have without distortion. Each "form" is linear in a ray (x, y, 1).
    """

    projector: Parameters
    plain: bool  # the projector has five distortion terms at most
    # Five forms: the point at s is (f0 · s + f1, f2 · s + f3) / f4.
    line: Parameters
    # Two forms and two numbers: the depth at s is (n0 - n1 · s) / (f0 · s - f1).
    depth: Parameters
    last_step: np.float32  # a Newton step that is no longer than this needs no other
    bounds: Parameters  # left, right, top and bottom of where points may lie, in projector units
    depth_range: Parameters
    epipolar_slack: np.float32


class CodedAxis(NamedTuple):
    """Measurements of per_x · x + per_y · y + origin in the projector's image."""

    form: Parameters
    coordinate: Floats
    sigma: Floats


RUN = 1024
_MAX_PASSES = 10
_OFF_EPIPOLAR_LINE, _OUT_OF_RANGE = Reason.OFF_EPIPOLAR_LINE.value, Reason.OUT_OF_RANGE.value


@kernel
def triangulate_pixels(
    geometry: Geometry,
    rays: Floats,
    main: CodedAxis,
    other: CodedAxis,
    reasons: Bytes,
    xyz: Floats,
    first: int,
    end: int,
) -> None:
    """Intersect camera rays (2, pixels) with the projector's coded sheets of light.

    Each point slides along its epipolar line until its distorted position has the measured coordinate.
    `other` may hold no pixels. `main.sigma` becomes the sigma of depth.
    """
    work = np.empty((2, RUN + 16), np.float32)
    s, spread = work[0], work[1]
    for start in range(first, end, RUN):
        stop = min(start + RUN, end)
        n, ray_x, ray_y = stop - start, rays[0, start:stop], rays[1, start:stop]
        coordinate, sigma = main.coordinate[start:stop], main.sigma[start:stop]
        own, points = reasons[start:stop], xyz[3 * start : 3 * stop]
        if _all_rejected(own, sigma, points):
            continue
        for i in range(n):
            s[i] = coordinate[i]
        for _ in range(_MAX_PASSES):
            if not _step(geometry, main.form, ray_x, ray_y, coordinate, sigma, s, spread):
                break
        if len(other.coordinate):
            _use_other_axis(geometry, other, start, ray_x, ray_y, s, spread, own)
        _store(geometry, ray_x, ray_y, s, spread, own, sigma, points)


@inline
def _all_rejected(reasons: Bytes, sigma: Floats, xyz: Floats) -> bool:
    """Blank a run that has nothing to triangulate, as most of a dark background is."""
    lowest = np.uint8(255)
    for i in range(len(reasons)):
        lowest = min(lowest, reasons[i])
    for i in range(len(sigma) if lowest else 0):
        sigma[i] = xyz[3 * i] = xyz[3 * i + 1] = xyz[3 * i + 2] = np.nan
    return bool(lowest)


@inline
def _form(forms: Parameters, first: int, x: float, y: float) -> float:
    return forms[first] * x + forms[first + 1] * y + forms[first + 2]


@inline
def _on_line(geometry: Geometry, a: float, b: float, s: float, plain: bool) -> tuple[Any, Any, Any, Any]:
    """The point at s of the ray (a, b, 1), in projector units, and its rate of change."""
    line = geometry.line
    scale = f32(1) / _form(line, 12, a, b)
    along_x, along_y = _form(line, 0, a, b) * scale, _form(line, 6, a, b) * scale
    x, y = along_x * s + _form(line, 3, a, b) * scale, along_y * s + _form(line, 9, a, b) * scale
    return _to_pixel(x, y, along_x, along_y, geometry.projector, plain)


@inline
def _newton(
    geometry: Geometry, form: Parameters, a: float, b: float, s: float, coordinate: float, plain: bool
) -> tuple[Any, Any, bool]:
    """A step; the change of s for each unit of the coordinate, or NaN for a bad point; whether it is long."""
    (u, v, du, dv), (left, right, top, bottom) = _on_line(geometry, a, b, s, plain), geometry.bounds
    slope = f32(1) / (form[0] * du + form[1] * dv)
    step = (coordinate - _form(form, 0, u, v)) * slope
    at_u, at_v, long = u + step * du, v + step * dv, abs(step) > geometry.last_step
    good = (at_u > left) & (at_u < right) & (at_v > top) & (at_v < bottom) & (slope > 0) & ~long
    return step, slope + (f32(0) if good else f32(np.nan)), long


@inline
def _step(
    geometry: Geometry,
    form: Parameters,
    ray_x: Floats,
    ray_y: Floats,
    coordinate: Floats,
    sigma: Floats,
    s: Floats,
    spread: Floats,
) -> bool:
    """One Newton step; True if any was long. `spread` is the sigma of s, or NaN for a bad point."""
    long_steps = np.int32(0)
    for i in range(len(coordinate) if geometry.plain else 0):
        step, slope, long = _newton(geometry, form, ray_x[i], ray_y[i], s[i], coordinate[i], True)
        s[i], spread[i], long_steps = s[i] + step, sigma[i] * slope, np.int32(long_steps + long)
    for i in range(0 if geometry.plain else len(coordinate)):
        step, slope, long = _newton(geometry, form, ray_x[i], ray_y[i], s[i], coordinate[i], False)
        s[i], spread[i], long_steps = s[i] + step, sigma[i] * slope, np.int32(long_steps + long)
    return bool(long_steps)


@inline
def _use_other_axis(
    geometry: Geometry,
    other: CodedAxis,
    start: int,
    ray_x: Floats,
    ray_y: Floats,
    s: Floats,
    spread: Floats,
    reasons: Bytes,
) -> None:
    """Weigh in a second coordinate by least squares, and reject points far from their line."""
    form, coordinate, sigma = other.form, other.coordinate[start:], other.sigma[start:]
    for i in range(len(reasons)):
        u, v, du, dv = _on_line(geometry, ray_x[i], ray_y[i], s[i], False)
        rate, miss = form[0] * du + form[1] * dv, coordinate[i] - _form(form, 0, u, v)
        own, theirs = spread[i] * spread[i], sigma[i] * sigma[i]
        total = theirs + rate * rate * own
        s[i] += miss * rate * own / total
        spread[i] = np.sqrt(own * theirs / total)
        off = abs(miss) - f32(5) * np.sqrt(total) > geometry.epipolar_slack
        reasons[i] += _OFF_EPIPOLAR_LINE * (off & (reasons[i] == 0))


@inline
def _store(
    geometry: Geometry,
    ray_x: Floats,
    ray_y: Floats,
    s: Floats,
    spread: Floats,
    reasons: Bytes,
    sigma: Floats,
    xyz: Floats,
) -> None:
    """Each point and its depth's sigma, NaN where it is rejected or impossible. `s` becomes the depth."""
    forms, (near, far) = geometry.depth, geometry.depth_range
    for i in range(len(reasons)):
        a, b = ray_x[i], ray_y[i]
        forward = _form(forms, 0, a, b)
        scale = f32(1) / (forward * s[i] - _form(forms, 3, a, b))
        z = (forms[6] - forms[7] * s[i]) * scale
        projector_z = z * forward + forms[7]
        possible = (z > near) & (z < far) & (projector_z > 0) & (spread[i] >= 0) & (reasons[i] == 0)
        blank = f32(0) if possible else f32(np.nan)
        z += blank
        s[i], sigma[i] = z, spread[i] * abs(projector_z * scale) + blank
        xyz[3 * i], xyz[3 * i + 1], xyz[3 * i + 2] = a * z, b * z, z
    for i in range(len(reasons)):
        reasons[i] += _OUT_OF_RANGE * ((reasons[i] == 0) & (s[i] != s[i]))
