"""Photograph whatever is in a projector's mirror memory."""

from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.rig import Rig
from patterns.drawing import draw
from patterns.mirrors import MirrorArray, mirror_array
from patterns.sequence import PatternSequence
from patterns.shared.progress import stage
from scanner.simulation.errors import SimulationError, check_positive, check_range
from scanner.simulation.finishes import gloss_of, has_finish
from scanner.simulation.glossy_bounce import GlossyInterreflection
from scanner.simulation.interreflection import Interreflection
from scanner.simulation.light_field import LightField
from scanner.simulation.optics import REFERENCE_EXPOSURE_US, REFERENCE_LED_CURRENT, Optics, led_brightness
from scanner.simulation.samples import gather
from scanner.simulation.shapes import Scene
from scanner.simulation.subpixels import SPLIT, split_lens, to_pixels
from scanner.simulation.tracing import Tracer
from scanner.simulation.uneven_stripes import UnevenStripes

_HIGHLIGHTS = 0.02  # the share of a glossy scene's lit pixels that may pass the white level


class Renderer:
    """Traces a scene once, after which each photograph is cheap.

    The truth is at pixel centres, and NaN where a ray meets nothing: ``true_xyz`` (H, W, 3) in mm,
    ``true_projector_xy`` (H, W, 2) in projector units, and ``lit`` (H, W), which is set where the
    mirrors' light reaches the surface.
    """

    @stage("Tracing the simulated scene")
    def __init__(
        self,
        scene: Scene,
        rig: Rig,
        mirrors: str | MirrorArray = "lightcrafter",
        optics: Optics | None = None,
    ) -> None:
        self.scene, self.rig = scene, rig
        self.mirrors = mirror_array(mirrors)
        self.optics = optics or Optics()
        tracer, self._shape = _checked_tracer(scene, rig, self.mirrors)
        self._field = LightField(self.mirrors, self.optics.defocus)
        error = self.optics.stripe_error
        self._uneven = UnevenStripes(self.mirrors, error) if error else None

        centres = tracer.trace_centres(self._shape)
        xy = centres.projector_xy
        lit = centres.unshaded & ((xy >= -0.5) & (xy <= np.subtract(self.mirrors.size, 0.5))).all(axis=1)
        self.true_xyz = centres.xyz.reshape(*self._shape, 3)
        self.true_projector_xy = xy.reshape(*self._shape, 2)
        self.lit = lit.reshape(self._shape)
        for truth in (self.true_xyz, self.true_projector_xy, self.lit):
            truth.flags.writeable = False

        self._split = any(map(has_finish, scene.shapes))
        if self._split:
            fine = replace(tracer, camera=split_lens(tracer.camera, self._shape))
            shape = (SPLIT * self._shape[0], SPLIT * self._shape[1])
            self._samples = fine.sample(fine.trace_centres(shape), shape, self._field, subpixels=True)
        else:
            self._samples = tracer.sample(centres, self._shape, self._field)
        self._ambient = np.zeros(len(lit) * (SPLIT**2 if self._split else 1), np.float32)
        for samples in self._samples:
            self._ambient[samples.pixels] = samples.ambient * self.optics.ambient_level

        self._interreflection: Interreflection | None = None
        white, glossy = centres.direct * lit, any(map(gloss_of, scene.shapes))
        if self.optics.interreflection:
            self._interreflection = (
                GlossyInterreflection(tracer, centres, self._shape)
                if glossy
                else Interreflection(scene, tracer.camera, centres, self._shape)
            )
            white += self._interreflection.bounce(white)

        bright = lit & (centres.direct > 0)
        headroom = self.optics.white_level - self.optics.ambient_level * centres.ambient[bright]
        gains = headroom / white[bright] if bright.any() else np.zeros(1)
        self._gain = float(np.quantile(gains, _HIGHLIGHTS) if glossy else gains.min())

    def photograph(
        self,
        image: ArrayLike,
        bit_depth: int,
        rng: np.random.Generator | int = 0,
        *,
        exposure_us: float = REFERENCE_EXPOSURE_US,
        led_current: float = REFERENCE_LED_CURRENT,
        _brightness: float = 1.0,  # of another projector's light
        _flicker: int | None = None,  # a seed that cameras share when they see one flash
    ) -> NDArray[Any]:
        """The camera's frame of a (rows, columns) image with levels below 2**bit_depth.

        It is (H, W) uint8, or uint16 with levels below 2**camera_bits. ``rng`` is a generator or a
        seed, and ``led_current`` is the LightCrafter's register value.
        """
        check_positive("exposure_us", exposure_us)
        check_range("led_current", led_current, 0)
        rng, blur = np.random.default_rng(rng), self.optics.camera_blur
        led, room = _flickered(self.optics, rng if _flicker is None else _flicker)
        light = self._direct_light(image, bit_depth)
        if self._interreflection is not None:
            bounced = self._interreflection.bounce(self._in_pixels(light))
            if self._split:
                bounced = bounced.reshape(self._shape).repeat(SPLIT, 0).repeat(SPLIT, 1).ravel()
            light += bounced
        light *= self._gain * led_brightness(led_current) * _brightness * led
        light += self._ambient if room == 1 else self._ambient * room
        light *= exposure_us / REFERENCE_EXPOSURE_US
        light = self._in_pixels(light, blur).reshape(self._shape)
        if blur > 0 and not self._split:
            light = np.asarray(cv2.GaussianBlur(light, (0, 0), blur), np.float32)
        return _sense(light, self.optics, rng)

    def photograph_sequence(self, sequence: PatternSequence, seed: int = 0) -> NDArray[Any]:
        """Draw a sequence and photograph each pattern: (frames, H, W)."""
        if sequence.projector != self.mirrors:
            raise SimulationError(
                f"The sequence is for {sequence.projector}, but this renderer simulates {self.mirrors}. "
                "Make both for the same projector."
            )
        rng = np.random.default_rng(seed)
        return np.stack([self.photograph(image, sequence.bit_depth, rng) for image in draw(sequence)])

    def true_light(self, image: ArrayLike, bit_depth: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The direct and the bounced part of an image's light, each (H, W), without room light or noise.

        Both are grey levels on the 8-bit scale, at the reference exposure and LED current.
        """
        direct = self._in_pixels(self._direct_light(image, bit_depth)) * np.float32(self._gain)
        bounced = self._interreflection.bounce(direct) if self._interreflection else np.zeros_like(direct)
        return direct.reshape(self._shape), bounced.reshape(self._shape)

    def _in_pixels(self, light: NDArray[np.float32], blur: float = 0.0) -> NDArray[np.float32]:
        return to_pixels(light, self._shape, blur) if self._split else light

    def _direct_light(self, image: ArrayLike, bit_depth: int) -> NDArray[np.float32]:
        brightness = self._mirror_brightness(image, bit_depth)
        grid = self._field.draw(self._uneven.shift(brightness) if self._uneven else brightness)
        light = np.zeros_like(self._ambient)
        for samples in self._samples:
            gather(grid, samples, light)
        return light

    def _mirror_brightness(self, image: ArrayLike, bit_depth: int) -> NDArray[np.float32]:
        levels = np.asarray(image)
        if bit_depth not in range(1, 9):
            raise SimulationError(f"bit_depth is a whole number from 1 to 8, not {bit_depth!r}.")
        if levels.shape != (self.mirrors.rows, self.mirrors.columns):
            raise SimulationError(
                f"The projector {self.mirrors} needs an image of shape "
                f"{(self.mirrors.rows, self.mirrors.columns)}, not {levels.shape}."
            )
        count = 2**bit_depth
        if levels.dtype.kind not in "biu" or levels.min() < 0 or levels.max() >= count:
            raise SimulationError(
                f"A {bit_depth}-bit image holds whole levels from 0 to {count - 1}, but this one holds "
                f"{levels.dtype} from {levels.min()} to {levels.max()}. Scale it, or give its bit depth."
            )
        off = 1 / self.optics.contrast
        response = off + (1 - off) * np.linspace(0, 1, count) ** self.optics.gamma
        return np.asarray(
            cv2.LUT(levels.astype(np.uint8), np.resize(response.astype(np.float32), 256)), np.float32
        )


def _checked_tracer(scene: Scene, rig: Rig, mirrors: MirrorArray) -> tuple[Tracer, tuple[int, int]]:
    """The tracer and the frames' (height, width)."""
    if not isinstance(scene, Scene):
        raise SimulationError(f"Expected a Scene, not {type(scene).__name__}. Write Scene([shape, ...]).")
    if rig.projector is None or rig.projector_from_camera is None:
        raise SimulationError("This rig has no projector to simulate. Start from default_rig().")
    if rig.camera.size is None:
        raise SimulationError("The rig's camera has no size. Give its Lens a size=(width, height).")
    if rig.projector.size not in (None, mirrors.size):
        raise SimulationError(
            f"The rig's projector is {rig.projector.size} units, but {mirrors} spans {mirrors.size}. "
            "Use a rig made for that projector."
        )
    return Tracer(scene, rig.camera, rig.projector, rig.projector_from_camera), rig.camera.size[::-1]


def _flickered(optics: Optics, rng: np.random.Generator | int) -> tuple[float, float]:
    """One frame's factors on the LED and on the room light. They are log-normal, with a mean of 1."""
    if not (optics.projector_flicker or optics.ambient_flicker):
        return 1.0, 1.0
    variances = np.log1p(np.square([optics.projector_flicker, optics.ambient_flicker]))
    led, room = np.random.default_rng(rng).lognormal(-variances / 2, np.sqrt(variances))
    return float(led), float(room)


def _sense(light: NDArray[np.float32], optics: Optics, rng: np.random.Generator) -> NDArray[Any]:
    """Noise, saturation and rounding, for light on the 8-bit scale, which is overwritten."""
    if optics.noise:
        sigma = np.sqrt(light * (255 / optics.full_well) + optics.read_noise**2)
        light += sigma * rng.standard_normal(light.shape, dtype=np.float32)
    top = 2**optics.camera_bits - 1
    return np.asarray(np.rint(light * (top / 255)).clip(0, top), np.uint8 if top == 255 else np.uint16)
