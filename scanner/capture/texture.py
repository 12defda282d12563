"""A colour picture of the object, from the first camera."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import White
from patterns.sequence import PatternSequence
from scanner.capture.frame_stream import grey
from scanner.capture.photographer import Photographer
from scanner.devices.interfaces import Colour, Leds
from scanner.errors import DeviceError


def take_texture(photographer: Photographer, exposure_us: int) -> NDArray[np.uint8]:
    """(height, width, 3) RGB: one frame under each LED, or else a colour camera's frame under white."""
    projector, camera = photographer.projector, photographer.cameras[0].info
    white = PatternSequence(projector.mirrors, [White()])
    if isinstance(projector, Leds):
        usual, current = projector.light
        channels = []
        try:
            for colour in get_args(Colour):
                projector.set_light(colour, max(1, min(current, projector.highest_current(colour))))
                channels.append(grey(photographer.pictures(white, exposure_us)[0][0]))
        finally:
            projector.set_light(usual, current)
        picture = np.stack(channels, axis=-1)
    else:
        picture = photographer.pictures(white, exposure_us)[0][0]
        if picture.ndim == 2:
            raise DeviceError(
                f"{camera.name} is monochrome and {projector.info.name} has no LEDs to choose from, so "
                "there is no colour to record. Switch texture off."
            )
    return np.asarray(np.rint(picture * (255 / (2**camera.bits - 1))), np.uint8)
