"""Print and gloss, which a plane or a sphere can wear."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.simulation.errors import check_positive, check_range

Floats = NDArray[np.float64]

_TILE = 4  # pitches
_STROKE_ANGLES = np.radians([0, 30, 90, 135, 65])
_STROKE_WIDTHS = np.array([0.2, 0.35, 0.5])  # pitches


@dataclass(frozen=True, kw_only=True)
class Print:
    """An albedo function of sharp ink on paper: tiles of checks, and of strokes at many angles and widths."""

    pitch_mm: float = 10.0  # the side of a check, and the spacing of strokes
    ink: float = 0.1
    paper: float = 0.85

    def __post_init__(self) -> None:
        check_positive("pitch_mm", self.pitch_mm)
        check_range("ink", self.ink, 0, 1)
        check_range("paper", self.paper, 0, 1)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = x / self.pitch_mm, y / self.pitch_mm
        tile = (np.floor(x / _TILE) + 7 * np.floor(y / _TILE)).astype(np.intp)
        turn = tile % len(_STROKE_ANGLES)
        across = x * np.cos(_STROKE_ANGLES)[turn] + y * np.sin(_STROKE_ANGLES)[turn]
        stroke = across - np.floor(across) < _STROKE_WIDTHS[tile % len(_STROKE_WIDTHS)]
        check = (np.floor(x) + np.floor(y)).astype(np.intp) & 1
        return np.where(np.where(tile % 4 == 0, check, stroke), self.ink, self.paper)


@dataclass(frozen=True, kw_only=True)
class Gloss:
    """A rough mirror on top of a shape's albedo: GGX facets, Smith's masking and Schlick's Fresnel."""

    reflectance: float = 0.04  # at normal incidence: 0.04 for plastic or varnish, 0.5 to 0.9 for metal
    roughness: float = 0.1  # GGX's alpha, about the facets' typical slope

    def __post_init__(self) -> None:
        check_range("reflectance", self.reflectance, 0, 1)
        check_range("roughness", self.roughness, 0.02, 1)


def gloss_of(shape: object) -> Gloss | None:
    """Shapes need not have the attribute."""
    gloss = getattr(shape, "gloss", None)
    return gloss if isinstance(gloss, Gloss) else None


def has_finish(shape: object) -> bool:
    return gloss_of(shape) is not None or isinstance(getattr(shape, "albedo", None), Print)


def lobe(
    gloss: Gloss, arriving: Floats, leaving: Floats, between: Floats, spread: Floats | float = 0
) -> Floats:
    """The albedo of the matte surface that would look as bright: π times the BRDF.

    The arguments are the cosines of two directions away from the surface, to its normal and to each
    other. ``spread`` widens the squared roughness, for a source that is not a point.
    """
    above = (arriving > 0) & (leaving > 0)
    arriving, leaving = np.maximum(arriving, 1e-6), np.maximum(leaving, 1e-6)
    width = np.minimum(gloss.roughness**2 + spread, 1)
    on_facet = np.maximum(1 + between, 1e-6) / 2  # squared cosines: of either direction to the facet
    tilt = np.minimum((arriving + leaving) ** 2 / (4 * on_facet), 1)  # and of the facet to the normal
    facets = width / (1 - tilt * (1 - width)) ** 2
    masking = arriving * np.sqrt(width + (1 - width) * leaving**2)
    masking += leaving * np.sqrt(width + (1 - width) * arriving**2)
    fresnel = gloss.reflectance + (1 - gloss.reflectance) * np.abs(1 - np.sqrt(on_facet)) ** 5
    return np.asarray(above * fresnel * facets / (2 * masking))
