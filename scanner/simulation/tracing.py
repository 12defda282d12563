"""Follow camera rays into a scene and back to the projector."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens
from calibration.transform import Transform
from patterns.shared.jit import over_rows
from scanner.simulation.finishes import Gloss, gloss_of, lobe
from scanner.simulation.interpolation import interpolate, is_gentle
from scanner.simulation.light_field import LightField
from scanner.simulation.samples import Samples, on_whole_nodes
from scanner.simulation.shapes import Floats, Scene, dot

_RAYS_AT_ONCE = 9000  # small enough to stay in the cache
_SHADOW_TOLERANCE = 1e-5  # of the way from the projector, so that a surface does not shade itself
_DEPTH_JUMP = 0.003  # relative departure from a straight line that counts as an edge
_ALBEDO_JUMP = 0.03
# Third differences between pixel centres, up to which interpolation stands in for rays.
_GENTLE_UNITS = 2e-3
_GENTLE_LIGHT = 1e-3  # relative

Rule = tuple[Floats, Floats]  # offsets (S, 2) within a pixel and their shares (S,) of its area
# From P pixels and S offsets to the projector's xy (P·S, 2), and the direct and the ambient light (P·S,).
Probe = Callable[[NDArray[np.intp], Floats], tuple[Floats, Floats, Floats]]


class Hits(NamedTuple):
    """What N camera rays meet. Coordinates are NaN and light is 0 where they meet nothing."""

    xyz: Floats
    projector_xy: Floats
    direct: Floats  # reflected share of the projector's light, on an arbitrary scale
    ambient: Floats  # reflected share of the room's light
    albedo: Floats
    unshaded: NDArray[np.bool_]
    owner: NDArray[np.intp]  # which of the scene's shapes


@dataclass(frozen=True)
class Tracer:
    scene: Scene
    camera: Lens
    projector: Lens
    projector_from_camera: Transform

    @property
    def lamp(self) -> Floats:
        """The projector's place."""
        return np.asarray(-self.projector_from_camera.translation @ self.projector_from_camera.rotation)

    def trace(self, pixels: Floats) -> Hits:
        """Follow the rays through camera points (N, 2)."""
        rays = self.camera.unproject(pixels)
        depths = np.array([shape.intersect(np.zeros(3), rays) for shape in self.scene.shapes])
        depth = depths.min(axis=0)
        depth[np.isinf(depth)] = np.nan
        xyz = rays * depth[:, None]
        normals, albedo = np.zeros_like(xyz), np.zeros_like(depth)
        pose, lamp = self.projector_from_camera, self.lamp
        shine, mirrored = np.zeros_like(depth), np.zeros_like(depth)
        owner = np.full(len(depth), -1)
        for index, shape in enumerate(self.scene.shapes):
            seen = np.flatnonzero(depths[index] == depth)
            if len(seen):
                owner[seen] = index
                points = xyz.take(seen, axis=0)
                normals[seen], albedo[seen] = shape.normals(points), shape.albedos(points)
                if gloss := gloss_of(shape):
                    shine[seen], mirrored[seen] = (
                        _shine(gloss, points, normals[seen], lamp),
                        gloss.reflectance,
                    )

        beams = xyz - lamp
        in_projector = beams @ pose.rotation.T
        facing = dot(normals, rays)
        incidence = dot(normals, beams) * np.sign(facing)
        unshaded = (incidence > 0) & (in_projector[:, 2] > 0)
        for shape in self.scene.shapes:
            unshaded[unshaded] = shape.intersect(lamp, beams.compress(unshaded, 0)) > 1 - _SHADOW_TOLERANCE
        # Lambert's law for a projector that lights a screen square to its axis evenly.
        z = np.where(unshaded, in_projector[:, 2], np.inf)
        direct = np.where(unshaded, (albedo + shine) * incidence / (z * z * z), 0)
        ambient = np.nan_to_num((albedo + mirrored) * (1 + np.abs(facing) / np.sqrt(dot(rays, rays))) / 2)
        return Hits(xyz, self.projector.project(in_projector), direct, ambient, albedo, unshaded, owner)

    def trace_centres(self, shape: tuple[int, int]) -> Hits:
        """`trace` through the centre of every pixel of a (height, width) image."""
        count = shape[0] * shape[1]
        hits = Hits._make(np.empty((count, *a.shape[1:]), a.dtype) for a in self.trace(np.zeros((1, 2))))

        def trace_band(first: int, end: int) -> None:
            for part in _parts(first, end, _RAYS_AT_ONCE):
                found = self.trace(_centres(np.arange(part.start, part.stop), shape))
                for whole, piece in zip(hits, found, strict=True):
                    whole[part] = piece

        over_rows(count, trace_band)
        return hits

    def sample(
        self, centres: Hits, shape: tuple[int, int], field: LightField, *, subpixels: bool = False
    ) -> list[Samples]:
        """Cover each pixel that sees anything with as many samples as its neighbourhood calls for."""
        depth = np.nan_to_num(centres.xyz[:, 2]).reshape(shape)
        outline = _bend(depth) > _DEPTH_JUMP * depth
        printed = (_bend(centres.albedo.reshape(shape)) > _ALBEDO_JUMP) & ~outline
        edge = (outline | (_bend(centres.unshaded.reshape(shape).astype(np.float64)) > 0.5)) & ~printed
        smooth, units = (depth > 0) & ~edge & ~printed, self.projector.fx / self.camera.fx

        def cover(chosen: NDArray[np.bool_], rule: Rule, *, printed: bool = False) -> list[Samples]:
            """Rays are spent only where the centres do not tell what lies between them."""
            if not chosen.any():
                return []
            known, probe = self._between_centres(centres, shape, printed)
            near = _integrate(np.flatnonzero(chosen & known), rule, probe, field)
            return [on_whole_nodes(near) if printed else near, traced(chosen & ~known, rule)]

        def traced(chosen: NDArray[np.bool_], rule: Rule) -> Samples:
            def probe(pixels: NDArray[np.intp], offsets: Floats) -> tuple[Floats, Floats, Floats]:
                hits = self.trace((_centres(pixels, shape)[:, None] + offsets).reshape(-1, 2))
                return hits.projector_xy, hits.direct, hits.ambient

            return _integrate(np.flatnonzero(chosen), rule, probe, field)

        if subpixels:  # a pixel has several, so each needs fewer rays
            edges, side = traced(edge | printed, _lattice_rule(13, 8)), min(math.ceil(0.7 * units), 4)
            if side > 1:
                return [*cover(smooth, _gauss_rule(side)), edges]
            pixels = np.flatnonzero(smooth)
            nodes, inside = field.nodes(centres.projector_xy[pixels])
            weights = (centres.direct[pixels] * inside).astype(np.float32)
            return [
                Samples(pixels, nodes[:, None], weights[:, None], centres.ambient[pixels].astype(np.float32)),
                edges,
            ]
        side = min(max(math.ceil(1.2 * units), 2), 8)
        return [
            *cover(smooth, _gauss_rule(side)),
            traced(edge, _lattice_rule(21, 13) if side <= 4 else _lattice_rule(89, 55)),
            # A board's corners have to be true to a hundredth of a pixel.
            *cover(printed, _lattice_rule(233, 144), printed=True),
        ]

    def _between_centres(
        self, centres: Hits, shape: tuple[int, int], printed: bool
    ) -> tuple[NDArray[np.bool_], Probe]:
        """Where the light can be interpolated, and how. A print is looked up afresh at every sample."""
        with np.errstate(divide="ignore", invalid="ignore"):
            lights = [
                each / centres.albedo if printed else each for each in (centres.direct, centres.ambient)
            ]
            known = is_gentle(centres.owner.reshape(shape).astype(np.float64), 0)
            for xy in centres.projector_xy.T:
                known &= is_gentle(xy.reshape(shape), _GENTLE_UNITS)
            for light in lights:
                known &= is_gentle(light.reshape(shape), _GENTLE_LIGHT, relative=True)

        def probe(pixels: NDArray[np.intp], offsets: Floats) -> tuple[Floats, Floats, Floats]:
            def at(*images: Floats) -> Floats:
                return np.array([interpolate(image, shape[1], pixels, offsets).ravel() for image in images])

            light = at(*lights)
            if printed:
                points, owners = at(*centres.xyz.T).T, centres.owner[pixels]
                for index in np.unique(owners):
                    own = slice(None) if (owners == index).all() else np.repeat(owners == index, len(offsets))
                    light[:, own] *= self.scene.shapes[index].albedos(points[own])
            return at(*centres.projector_xy.T).T, light[0], light[1]

        return known, probe


def _integrate(pixels: NDArray[np.intp], rule: Rule, probe: Probe, field: LightField) -> Samples:
    offsets, shares = rule
    count, each = len(pixels), len(shares)
    nodes, weights = np.empty((count, each, 2), np.float32), np.empty((count, each), np.float32)
    ambient = np.empty(count, np.float32)

    def integrate_band(first: int, end: int) -> None:
        for part in _parts(first, end, _RAYS_AT_ONCE // each):
            projector_xy, direct, room = probe(pixels[part], offsets)
            at, inside = field.nodes(projector_xy)
            nodes[part] = at.reshape(-1, each, 2)
            weights[part] = (direct * inside).reshape(-1, each) * shares
            ambient[part] = room.reshape(-1, each) @ shares

    over_rows(count, integrate_band)
    return Samples(pixels, nodes, weights, ambient)


def _shine(gloss: Gloss, points: Floats, normals: Floats, lamp: Floats) -> Floats:
    """What the lobe adds to the albedo, from the projector to the camera."""
    beams = points - lamp
    near, far = np.sqrt(dot(points, points)), np.sqrt(dot(beams, beams))
    facing = dot(normals, points) / near
    return lobe(
        gloss, dot(normals, beams) / far * np.sign(facing), np.abs(facing), dot(points, beams) / (near * far)
    )


def _gauss_rule(side: int) -> Rule:
    """Gauss-Legendre points, for pixels on a smooth surface."""
    points, shares = np.polynomial.legendre.leggauss(side)
    offsets = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2) / 2
    return offsets, np.outer(shares, shares).ravel() / 4


def _lattice_rule(count: int, stride: int) -> Rule:
    """A Fibonacci lattice of an odd count, symmetric about the centre. It resolves edges at any angle."""
    index = np.arange(count) - count // 2
    offsets = np.stack([index, (index * stride + count // 2) % count - count // 2], axis=-1) / count
    return offsets, np.full(count, 1 / count)


def _bend(image: Floats) -> Floats:
    """The sizes of the second differences along rows, columns and diagonals, at their largest."""
    height, width = image.shape
    padded = np.pad(image, 1, mode="reflect", reflect_type="odd")
    bend = np.zeros_like(image)
    for y, x in ((0, 0), (0, 1), (0, 2), (1, 0)):
        pair = padded[y:, x:][:height, :width] + padded[2 - y :, 2 - x :][:height, :width]
        np.maximum(bend, np.abs(pair - 2 * image), out=bend)
    return bend


def _centres(pixels: NDArray[np.intp], shape: tuple[int, int]) -> Floats:
    return np.stack(np.divmod(pixels, shape[1])[::-1], axis=-1, dtype=np.float64)


def _parts(first: int, end: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, end)) for start in range(first, end, size)]
