"""Compile a reconstruction's later kernels on another core, while a first run compiles the earlier ones.

They meet through the cache on the disk. Should this fail, that run only compiles them itself.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from patterns.shared.jit import announce_compiling, thread_count


@contextmanager
def helped_compiling() -> Iterator[None]:
    """For our own commands only: in another program, ``sys.executable`` need not be Python."""

    def start() -> None:
        import subprocess  # which most runs never need

        with suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            helper = ending.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
            ending.callback(helper.kill)

    with ExitStack() as ending, announce_compiling(start if thread_count() > 1 else lambda: None):
        yield


def rehearse() -> None:
    """The passes over a plane that is already decoded, the last one first."""
    import numpy as np

    from calibration import Lens, Rig, Transform
    from calibration.triangulation import triangulate
    from patterns import Correspondences, Phase, make_sequence
    from patterns.decoding._kernels import Sensor
    from patterns.decoding.corrections import Blur, DecodedAxis, correct
    from patterns.decoding.exposures import AxisImages, Quality
    from patterns.decoding.flying_pixels import mark_flying_pixels
    from patterns.decoding.ghosts import reject_ghosts
    from patterns.decoding.islands import reject_islands
    from patterns.decoding.plan import plan_axis
    from patterns.decoding.rim import reject_rim
    from patterns.decoding.stack import checked_frames

    sequence, shape = make_sequence("lightcrafter"), (96, 128)
    coordinate = np.indices(shape, np.float32)[1]
    sigma, reasons = np.ones_like(coordinate), np.zeros(shape, np.uint8)
    lens = Lens(fx=1000, fy=1000, cx=64, cy=48)
    rig = Rig(camera=lens, projector=lens, projector_from_camera=Transform(np.eye(3), (100, 0, 0)))
    found = Correspondences(
        projector=sequence.projector,
        coordinates={"x": coordinate},
        sigmas={"x": sigma.copy()},
        reasons=reasons.copy(),
        shading=reasons,
    )
    triangulate(found, rig)
    reject_islands(coordinate, sigma, reasons, 1.0)
    mark_flying_pixels(coordinate, sigma, reasons)

    images, quality = (
        AxisImages(coordinate, sigma, reasons, reasons + 1),
        Quality(np.ones(shape, "u2"), reasons + 1),
    )
    plan, sensor = plan_axis(sequence, "x", 0), Sensor(*np.array([1, 1, 255, 1], np.float32))
    fringes = next(block for block in sequence.blocks if isinstance(block, Phase))
    axis = DecodedAxis(images, quality, plan, fringes, sensor)
    correct(axis, Blur())
    reject_rim(images, quality.contrast, float(plan.extent), axis.slopes)
    frames = checked_frames(np.zeros((sequence.frame_count, *shape), np.uint8), sequence, 1)
    reject_ghosts(frames, plan, sensor, images, quality.contrast, axis.slopes)


if __name__ == "__main__":
    rehearse()
