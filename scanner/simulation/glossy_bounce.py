"""Light that bounces between patches of which some are glossy."""

import numpy as np
from numpy.typing import NDArray

from scanner.simulation.finishes import gloss_of, lobe
from scanner.simulation.interreflection import Interreflection
from scanner.simulation.shapes import Floats, dot
from scanner.simulation.tracing import Hits, Tracer

_SPREAD = 1 / 6  # of a patch's area over its squared distance: what two patches' widths add to roughness²


class GlossyInterreflection(Interreflection):
    """A path's first and last reflections follow each surface's lobe. Any between them are matte."""

    def __init__(self, tracer: Tracer, centres: Hits, shape: tuple[int, int]) -> None:
        super().__init__(tracer.scene, tracer.camera, centres, shape)
        if not len(self._seen):
            return
        points, normals, flatness, areas, owners = self._patches
        to_lamp, to_camera = _unit(tracer.lamp - points), _unit(-points)
        # [i, j] is patch i's lobe between patch j and the projector, or between patch j and the camera.
        from_lamp, seen = np.zeros_like(self._factors), np.zeros_like(self._factors)
        apparent = self._patch_albedos.copy()
        linked = (self._factors > 0) | (self._factors.T > 0)
        for index, surface in enumerate(tracer.scene.shapes):
            if (gloss := gloss_of(surface)) is None:
                continue
            for i in np.flatnonzero(owners == index):
                others = np.flatnonzero(linked[i])
                offsets = points[others] - points[i]
                ends = np.array([to_lamp[i], to_camera[i]])
                towards = _unit(offsets)
                # A curved patch has a range of normals, as a rougher one would.
                spread = _SPREAD * areas[others] / dot(offsets, offsets) + 2 * max(1 - flatness[i], 0)
                from_lamp[i, others], seen[i, others] = lobe(
                    gloss, (ends @ normals[i])[:, None], towards @ normals[i], ends @ towards.T, spread
                )
            own = owners == index
            lamp, camera, facing = to_lamp[own], to_camera[own], normals[own]
            apparent[own] += lobe(gloss, dot(lamp, facing), dot(camera, facing), dot(lamp, camera))

        # A patch's direct light over its apparent albedo is what falls on it.
        sent = (self._patch_albedos + from_lamp.T) / np.maximum(apparent, np.float32(1e-6))
        self._mirrored = self._factors * seen
        self._mirrored /= np.maximum(self._mirrored.sum(axis=1, keepdims=True), 1)  # it cannot add light
        self._first_matte, self._first_mirrored = self._factors * sent, self._mirrored * sent

    def _pass_on(self, first: NDArray[np.float32]) -> NDArray[np.float32]:
        arriving = once = np.einsum("ij,j->i", self._first_matte, first)
        for _ in range(self.BOUNCES - 1):
            scattered = self._patch_albedos * arriving
            arriving = once + np.einsum("ij,j->i", self._factors, scattered)
        mirrored = np.einsum("ij,j->i", self._first_mirrored, first)
        mirrored += np.einsum("ij,j->i", self._mirrored, scattered)
        return np.asarray(self._reflect @ arriving + self._shares @ mirrored, np.float32)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[:, None])
