from dataclasses import replace

import numpy as np
import pytest

from calibration import Lens, Rig, Transform
from patterns import MirrorArray
from scanner.simulation import Optics, Plane, Renderer, Scene, default_rig, simulated
from scanner.simulation.errors import SimulationError

WALL = Scene([Plane.at_depth(500)])
CLEAN = Optics(noise=False, camera_bits=16, ambient_level=0, contrast=1e9, white_level=150)


@pytest.mark.parametrize(("room", "led"), [(0.1, 0), (0, 0.05), (0.1, 0.05)])
def test_each_lamp_flickers_on_its_own_and_over_the_whole_frame(room, led):
    mirrors = MirrorArray(32, 18)
    rig, image = default_rig((16, 12), projector=mirrors), mirrors.centres()[0] < 16
    steady = Renderer(WALL, rig, mirrors, replace(CLEAN, ambient_level=50))
    dark = steady.photograph(0 * image, 1).ravel().astype(float)
    parts = np.stack([dark, steady.photograph(image, 1).ravel() - dark], axis=1)

    renderer = Renderer(
        WALL, rig, mirrors, replace(steady.optics, ambient_flicker=room, projector_flicker=led)
    )
    frames = np.array([renderer.photograph(image, 1, seed).ravel() for seed in range(300)])
    gains = np.linalg.lstsq(parts, frames.T, rcond=None)[0]
    assert np.abs(parts @ gains - frames.T).max() < 2
    assert gains.mean(axis=1) == pytest.approx(1, abs=0.02)
    assert gains.std(axis=1) == pytest.approx([room, led], rel=0.12, abs=1e-4)
    assert abs(np.cov(gains)[0, 1]) < 0.001
    assert np.array_equal(renderer.photograph(image, 1, 7).ravel(), frames[7])


def test_both_cameras_of_the_bench_see_the_same_seeded_flicker():
    def levels(flicker, seed=0):
        rig, optics = default_rig((32, 24), second_camera=True), replace(CLEAN, projector_flicker=flicker)
        with simulated(scene=WALL, rig=rig, optics=optics, seed=seed) as bench:
            recording = bench.capture()
        return np.array([frames.mean(axis=(1, 2)) for frames in (recording.frames, recording.second_frames)])

    flickering = levels(0.02)
    first, second = flickering / levels(0)
    assert 0.01 < first.std() < 0.03
    assert first == pytest.approx(second, abs=1e-4)
    assert np.array_equal(flickering, levels(0.02))
    assert not np.array_equal(flickering, levels(0.02, seed=1))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("mirrors", [MirrorArray(400, 400), MirrorArray(200, 400, "diamond")], ids=str)
def test_a_stripes_edge_is_off_by_the_same_along_its_length_and_in_every_frame(mirrors, axis):
    lens = Lens(fx=500, fy=500, cx=199.5, cy=199.5, size=(400, 400))  # a pixel is a unit
    rig = Rig(camera=lens, projector=lens, projector_from_camera=Transform(np.eye(3), (0, 0, 0)))
    even, uneven = (Renderer(WALL, rig, mirrors, replace(CLEAN, stripe_error=error)) for error in (0, 0.1))

    def offsets(width):
        """(lines, edges): the light gained around each edge at a multiple of 10, which is its shift."""
        image = mirrors.centres()[axis] // width % 2
        gained = (uneven.photograph(image, 1).astype(float) - even.photograph(image, 1)) / (150 * 257)
        return (gained.T if axis else gained)[10:-10, 5:-5].reshape(380, 39, 10).sum(axis=2)

    fine, coarse = offsets(10), offsets(20)
    assert fine[0].std() == pytest.approx(0.1, rel=0.3)
    assert np.ptp(fine, axis=0).max() < 0.005
    assert coarse[:, 1::2] * (-1) ** np.arange(19) == pytest.approx(-fine[:, 1::2], abs=0.005)
    assert np.abs(coarse[:, ::2]).max() < 0.005  # no edge, so only the neighbours' blur


def test_the_realistic_preset_has_every_fault_and_takes_changes():
    optics = Optics.realistic(camera_bits=12, camera_blur=0.5)
    assert (optics.camera_bits, optics.camera_blur, optics.interreflection) == (12, 0.5, True)
    assert min(optics.ambient_flicker, optics.projector_flicker, optics.stripe_error) > 0


@pytest.mark.parametrize("name", ["ambient_flicker", "projector_flicker", "stripe_error"])
@pytest.mark.parametrize("value", [-0.1, 2, float("nan")])
def test_a_fault_out_of_range_is_refused(name, value):
    with pytest.raises(SimulationError, match=name):
        Optics(**{name: value})
