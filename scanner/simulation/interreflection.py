"""Light that bounces between matte surfaces: radiosity on coarse patches of what the camera sees."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens
from scanner.simulation.shapes import Floats, Scene, dot
from scanner.simulation.tracing import Hits

_GRID_CELLS = 1200  # over the whole image; the work grows with its square
_LEAST_COSINE = 0.05  # a pixel that grazes a silhouette would otherwise have no end of area
_LIFT = 0.2  # of a patch's width: the centroid of a curved patch lies under its surface


class Interreflection:
    """Turns an image of the directly reflected light into one of the bounced light.

    A patch is the part of one shape around one node of a grid over the image. Pixels belong to
    their four nodes with bilinear weights, so the bounced light is smooth within each shape.
    """

    BOUNCES = 4

    def __init__(self, scene: Scene, camera: Lens, centres: Hits, shape: tuple[int, int]) -> None:
        self._seen = seen = np.flatnonzero(np.isfinite(centres.xyz[:, 2]))
        if not len(seen):
            return
        points, albedos = centres.xyz[seen], centres.albedo[seen]
        owners, normals = _surfaces(scene, points)
        cosines = np.maximum(-dot(normals, points) / points[:, 2], _LEAST_COSINE)
        pixel_areas = _ray_spacing(camera, seen, shape) * points[:, 2] ** 2 / cosines

        shares = _patch_shares(seen, owners, shape)
        areas = shares.T @ pixel_areas
        mean = shares.T.multiply(pixel_areas).multiply(1 / areas[:, None]).tocsr()
        facing = mean @ normals
        flatness = np.linalg.norm(facing, axis=1, keepdims=True)
        facing /= flatness
        middles = mean @ points
        factors = _form_factors(scene, middles, facing, areas).astype(np.float32)

        self._patches = middles, facing, flatness[:, 0], areas, np.rint(mean @ owners)
        self._shares = shares

        self._mean, self._factors = mean.astype(np.float32), factors
        self._patch_albedos = (mean @ albedos).astype(np.float32)
        self._reflect = shares.multiply(albedos[:, None]).tocsr().astype(np.float32)

    def bounce(self, direct: NDArray[np.floating]) -> NDArray[np.float32]:
        """Each pixel's bounced light, for flat images on any one scale."""
        bounced = np.zeros(len(direct), np.float32)
        if len(self._seen):
            bounced[self._seen] = self._pass_on(self._mean @ direct[self._seen].astype(np.float32))
        return bounced

    def _pass_on(self, first: NDArray[np.float32]) -> NDArray[np.float32]:
        """From each patch's direct light to each seen pixel's bounced light."""
        arriving = np.zeros_like(first)
        for _ in range(self.BOUNCES):
            # Not `@`: BLAS's waiting threads would take the cores from the renderer's own.
            arriving = np.einsum("ij,j->i", self._factors, first + self._patch_albedos * arriving)
        return np.asarray(self._reflect @ arriving)


def _surfaces(scene: Scene, points: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The index of each visible point's shape, and its normal on the camera's side."""
    owners = np.argmin([shape.intersect(np.zeros(3), points) for shape in scene.shapes], axis=0)
    normals = np.empty_like(points)
    for index, shape in enumerate(scene.shapes):
        normals[owners == index] = shape.normals(points[owners == index])
    return owners, np.where(dot(normals, points)[:, None] > 0, -normals, normals)


def _ray_spacing(camera: Lens, pixels: NDArray[np.intp], shape: tuple[int, int]) -> Floats:
    """The area that each pixel covers on the plane z = 1."""
    xy = np.stack(np.divmod(pixels, shape[1])[::-1], axis=-1, dtype=np.float64)
    rays = camera.unproject(xy)
    across, down = (camera.unproject(xy + step) - rays for step in np.eye(2))
    return np.asarray(np.abs(across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0]))


def _patch_shares(pixels: NDArray[np.intp], owners: NDArray[np.intp], shape: tuple[int, int]) -> Any:
    """A sparse (pixels, patches) matrix whose rows sum to 1."""
    from scipy.sparse import coo_array

    cell = max(math.ceil(math.sqrt(shape[0] * shape[1] / _GRID_CELLS)), 1)
    rows, columns = (side // cell + 2 for side in shape)
    (row, down), (column, across) = (np.divmod((at + 0.5) / cell, 1) for at in np.divmod(pixels, shape[1]))
    corner = ((owners * rows + row) * columns + column).astype(np.intp)
    nodes = np.concatenate([corner, corner + 1, corner + columns, corner + columns + 1])
    weights = np.concatenate([y * x for y in (1 - down, down) for x in (1 - across, across)])
    patches = (np.cumsum(np.bincount(nodes) > 0) - 1)[nodes]
    return coo_array((weights, (np.tile(np.arange(len(pixels)), 4), patches))).tocsr()


def _form_factors(scene: Scene, centres: Floats, normals: Floats, areas: Floats) -> Floats:
    """[i, j] is the irradiance at patch i for unit radiosity of patch j."""
    factors = np.zeros((len(areas), len(areas)))
    lifted = centres + _LIFT * np.sqrt(areas)[:, None] * normals
    for index, row in enumerate(factors):
        offsets = centres - centres[index]
        here, there = offsets @ normals[index], -dot(offsets, normals)
        others = np.flatnonzero((here > 1e-6) & (there > 1e-6))
        for shape in scene.shapes:
            if len(others):
                others = others[shape.intersect(lifted[index], lifted[others] - lifted[index]) > 1]
        squared = dot(offsets[others], offsets[others])
        # Each patch counts as a disc, which keeps the factor finite between neighbours.
        cosines = here[others] * there[others] / squared
        row[others] = cosines * areas[others] / (np.pi * squared + areas[others])
    # No patch can see more than a hemisphere.
    return np.asarray(factors / np.maximum(factors.sum(axis=1, keepdims=True), 1))
