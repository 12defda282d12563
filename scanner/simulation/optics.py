"""How light gets from the mirrors to grey levels."""

from dataclasses import dataclass
from typing import Any, Self

from scanner.simulation.errors import SimulationError, check_positive, check_range

REFERENCE_EXPOSURE_US = 20_000
REFERENCE_LED_CURRENT = 274


@dataclass(frozen=True, kw_only=True)
class Optics:
    """The projector's and camera's imperfections.

    Grey levels are on the 8-bit scale whatever ``camera_bits`` is, at the reference exposure and
    LED current. The aperture is set for each scene, as an operator would set it, so that a white
    pattern brings the brightest surface to ``white_level``.
    """

    defocus: float = 1.2  # Gaussian sigma of the projector's blur, in projector units
    contrast: float = 400.0  # the light of an on mirror over that of an off mirror
    gamma: float = 1.0  # light = level ** gamma
    white_level: float = 230.0  # above 255 the brightest surfaces saturate
    ambient_level: float = 10.0  # room light on a surface of albedo 1 that faces the camera
    interreflection: bool = False  # the projector's light bounces between the visible surfaces
    camera_blur: float = 0.0  # Gaussian sigma in pixels, on top of the pixel's own area
    camera_bits: int = 8
    noise: bool = True
    full_well: float = 20_000.0  # electrons at full scale, which sets the shot noise
    read_noise: float = 0.5  # grey levels
    ambient_flicker: float = 0.0  # the room light's relative standard deviation from frame to frame
    projector_flicker: float = 0.0  # the same for the projector's LED
    stripe_error: float = 0.0  # standard deviation of the place of a stripe's edge, in projector units

    @classmethod
    def realistic(cls, **changes: Any) -> Self:
        """A decent bench in a lit room, with a little of every fault. Keywords set any field."""
        faults = {"camera_blur": 0.7, "ambient_level": 30.0, "interreflection": True, "stripe_error": 0.05}
        return cls(**{**faults, "ambient_flicker": 0.02, "projector_flicker": 0.005, **changes})

    def __post_init__(self) -> None:
        check_range("defocus", self.defocus, 0, 50)
        check_range("contrast", self.contrast, 1)
        check_positive("gamma", self.gamma)
        check_positive("white_level", self.white_level)
        check_range("ambient_level", self.ambient_level, 0)
        check_range("camera_blur", self.camera_blur, 0, 50)
        check_positive("full_well", self.full_well)
        check_range("read_noise", self.read_noise, 0)
        check_range("ambient_flicker", self.ambient_flicker, 0, 0.5)
        check_range("projector_flicker", self.projector_flicker, 0, 0.5)
        check_range("stripe_error", self.stripe_error, 0, 0.2)
        if self.camera_bits not in range(8, 17):
            raise SimulationError(f"camera_bits is a whole number from 8 to 16, not {self.camera_bits!r}.")
        if self.ambient_level >= self.white_level:
            raise SimulationError(
                f"ambient_level ({self.ambient_level:g}) is part of white_level ({self.white_level:g}) "
                "and must be below it. Lower the first or raise the second."
            )


def led_brightness(led_current: float) -> float:
    """The LED's light relative to the reference, for a LightCrafter register value (mA = 1.8 v + 140)."""
    return (1.8 * led_current + 140) / (1.8 * REFERENCE_LED_CURRENT + 140)
