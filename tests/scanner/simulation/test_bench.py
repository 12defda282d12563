import socket

import numpy as np
import pytest

from patterns import make_sequence, pack_bmp
from scanner.devices.lightcrafter.emulator import Flash
from scanner.devices.lightcrafter.emulator.emulated import shown_by
from scanner.errors import DeviceError
from scanner.simulation import Optics, Plane, Renderer, Scene, default_rig, simulated, spheres_scene
from scanner.simulation.camera import SimulatedCamera

RIG = default_rig((128, 96))
WALL = Scene([Plane.at_depth(500)])


@pytest.fixture(scope="module")
def renderer():
    return Renderer(WALL, RIG, optics=Optics(noise=False))


@pytest.mark.parametrize("codec", ["square", "sine"])
def test_frames_through_the_wire_equal_the_renderers(codec):
    with simulated(scene=spheres_scene(), rig=RIG, seed=4) as bench:
        recording = bench.capture(codec=codec)
    expected = bench.renderer.photograph_sequence(make_sequence("lightcrafter", codec), seed=4)
    assert np.array_equal(recording.frames, expected)
    assert recording.rig == RIG


def test_a_scan_finds_the_scene_also_after_it_changes():
    with simulated(scene=WALL, rig=default_rig((384, 48))) as bench:
        for depth in (500, 470):
            bench.scene = Scene([Plane.at_depth(depth)])
            error = (bench.scan().xyz - bench.true_xyz)[..., 2]
            assert np.allclose(bench.true_xyz[..., 2], depth)
            assert np.isfinite(error).mean() > 0.9
            assert abs(np.nanmean(error)) < 0.01


def test_closing_stops_the_emulator():
    with simulated(scene=WALL, rig=RIG) as bench:
        address = bench._emulator.host, bench._emulator.port
    bench.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address, timeout=5)


@pytest.mark.parametrize(
    ("flip_long", "flip_short", "corner"),
    [(False, True, (0, 0)), (True, True, (0, 1)), (False, False, (1, 0)), (True, False, (1, 1))],
)
def test_the_camera_sees_the_flips(renderer, flip_long, flip_short, corner):
    image = np.zeros((684, 608), np.uint8)
    image[:342, :304] = 1
    camera = SimulatedCamera(renderer)
    camera.arm(triggered=True, frames=1)
    camera.trigger(shown_by(Flash(pack_bmp(image, 1), 1, 20_000, 274, flip_long, flip_short)))
    bright = camera.grab(1).pixels[24::48, 32::64] > 100
    assert np.argwhere(bright).tolist() == [list(corner)]


def test_no_trigger_no_frame_and_arming_drops_stale_ones(renderer):
    camera = SimulatedCamera(renderer)
    camera.arm(triggered=True, frames=1)
    camera.trigger(shown_by(Flash(pack_bmp(np.ones((684, 608), np.uint8), 1), 1, 20_000, 274, False, True)))
    camera.arm(triggered=True, frames=1)
    with pytest.raises(DeviceError, match="no trigger"):
        camera.grab(0.01)
