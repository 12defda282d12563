"""Whole benches, on a board that was flashed by hand and that the driver may not write."""

import itertools

import numpy as np
import pytest

from patterns import make_sequence
from patterns.blocks import Black, White
from patterns.drawing import draw
from patterns.sequence import PatternSequence
from scanner import Bench
from scanner.capture.aiming import aiming_sequence
from scanner.capture.photographer import Photographer
from scanner.devices.dlpc347x.setup import Dlpc347xSetup
from scanner.devices.interfaces import CameraInfo, Frame
from scanner.simulation import Renderer, default_rig, simulated, spheres_scene
from scanner.simulation.accuracy import measure_accuracy

SIZE = (160, 120)


class Camera:
    """Photographs what the emulator shows, and is the clock of its endless sequences."""

    def __init__(self, board, renderer):
        self._board, self._renderer = board, renderer
        self._ids, self._rng = itertools.count(), np.random.default_rng(0)
        self.info = CameraInfo(
            name="Camera", size=SIZE, triggerable=True, exposure_range_us=(10, 1e6), readout_us=1000
        )

    def set_exposure(self, exposure_us):
        return exposure_us

    def arm(self, *, triggered, frames):
        self._board.shown.clear()

    def grab(self, timeout_s):
        self._board.device.tick()
        shown = self._board.shown.pop()
        assert not self._board.shown
        light_us = shown.exposure_us * shown.brightness
        pixels = self._renderer.photograph(shown.image, shown.bit_depth, self._rng, exposure_us=light_us)
        return Frame(pixels, id=next(self._ids))

    def disarm(self):
        pass

    close = disarm


def packed(model, codec):
    sequence = make_sequence(model, codec)
    return Dlpc347xSetup.packed(draw(sequence), sequence.bit_depth, sequence.projector)["patterns.bin"]


@pytest.fixture(scope="module")
def renderer():
    return Renderer(spheres_scene(), default_rig(SIZE, projector="dlp3010lc"), "dlp3010lc")


@pytest.fixture(scope="module")
def lightcrafter():
    with simulated(scene=spheres_scene(), rig=default_rig(SIZE)) as bench:
        cloud = bench.scan()
        return measure_accuracy(cloud, bench.true_xyz), cloud.measured.mean() / bench.renderer.lit.mean()


@pytest.mark.parametrize("options", [{"exposure_us": "auto", "texture": True}, {"sync": "free-running"}])
def test_a_scan_is_as_accurate_as_the_lightcrafters(make_board, renderer, lightcrafter, options):
    board = make_board("dlp3010lc")
    board.flash_by_hand(packed("dlp3010lc", "square"))
    with Bench(board.connect(), Camera(board, renderer), renderer.rig, **options) as bench:
        cloud = bench.scan()
    ours, (theirs, their_share) = measure_accuracy(cloud, renderer.true_xyz), lightcrafter
    assert ours.rms_um < 1.1 * theirs.rms_um
    assert ours.stray_percent < theirs.stray_percent + 0.2
    assert cloud.measured.mean() / renderer.lit.mean() > their_share - 0.02
    assert (board.device.lit, board.device.flash.erases) == ({}, 0)


def test_a_camera_without_a_trigger_is_given_held_patterns(make_board, renderer):
    projector = (board := make_board("dlp3010lc")).connect()
    photographer = Photographer(projector, [Camera(board, renderer)], "software", None)
    (white,), (black,) = photographer.pictures(PatternSequence("dlp3010lc", [White(), Black()]), 20_000)
    assert np.median(white) > 3 * np.median(black)
    assert board.device.lit == {}


@pytest.mark.parametrize(("model", "codec"), [("dlp2010lc", "sine"), ("dlp3010lc", "xor04")])
def test_one_block_serves_aiming_and_calibration(make_board, model, codec):
    board = make_board(model)
    board.flash_by_hand(packed(model, codec))
    projector = board.connect()
    for sequence in (aiming_sequence(projector.mirrors), make_sequence(model, codec, axes="xy")):
        count = projector.load(images := draw(sequence), bit_depth=sequence.bit_depth, exposure_us=7000)
        projector.start()
        for image in images:
            projector.advance()
            assert np.array_equal(board.shown.pop().image, image)
        assert count == sequence.frame_count
