"""A small projector and camera in memory, for making things go wrong."""

from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np

from patterns import MirrorArray
from scanner.capture import Bench
from scanner.devices.interfaces import CameraInfo, Frame, ProjectorInfo
from scanner.errors import CameraTimeout
from scanner.simulation import Optics, Plane, Renderer, Scene, default_rig

MIRRORS = MirrorArray(192, 64)
RIG = default_rig((256, 16), projector=MIRRORS)
DARK = np.zeros((MIRRORS.rows, MIRRORS.columns), np.uint8), 1


@cache
def wall(depth=500, white_level=200):
    optics = Optics(defocus=0.8, white_level=white_level)
    return Renderer(Scene([Plane.at_depth(depth)]), RIG, MIRRORS, optics)


class FakeProjector:
    mirrors = MIRRORS

    def __init__(self, *, triggers, frame_period_us=None):
        self.info = ProjectorInfo(name="Fake projector", triggers=triggers, frame_period_us=frame_period_us)
        self.showing, self.running, self.pulses = DARK, False, deque()
        self.starts = 0

    def load(self, images, *, bit_depth, exposure_us, period_us=None):
        self.images, self.period_us = [(image, bit_depth) for image in images], period_us
        self.flash_us = exposure_us
        return len(images)

    def start(self):
        self.running, self.next = True, 0
        self.starts += 1
        for _ in range(2 * len(self.images) if self.period_us else 0):
            self.advance()

    def advance(self):
        self.showing = self.images[self.next % len(self.images)]
        self.next += 1
        self.pulses.append(self.showing)

    def stop(self):
        self.showing, self.running = DARK, False

    def settings(self):
        return {}

    def close(self, *, after=None):
        self.stop()


class FakeCamera:
    """`fault(camera, number, frame)` gives the frames to deliver in place of exposure `number`."""

    def __init__(self, projector, *, latency=0, fault=None, ids=True, **info):
        usual = {"triggerable": True, "exposure_range_us": (10, 1e6), "readout_us": 1000}
        self.info = CameraInfo(name="Fake camera", size=(256, 16), **usual | info)
        self.projector, self.latency, self.ids = projector, latency, ids
        self.fault = fault or (lambda camera, number, frame: [frame])
        self.renderer, self.gain, self.count, self.last = wall(), 1, 0, None
        self.rng = np.random.default_rng(0)

    def set_exposure(self, exposure_us):
        self.info = replace(self.info, exposure_us=exposure_us)
        return exposure_us

    def arm(self, *, triggered, frames):
        self.triggered, self.ready, self.seen = triggered, deque(), deque([DARK] * 20, 20)
        self.projector.pulses.clear()

    def grab(self, timeout_s):
        while not self.ready:
            if self.triggered and not self.projector.pulses:
                raise CameraTimeout("No frame came.")
            self.seen.append(self.projector.showing)
            shown = self.projector.pulses.popleft() if self.triggered else self.seen[-1 - self.latency]
            time = (self.info.exposure_us or 20_000) * self.gain
            frame = Frame(self.photograph(shown, time), id=self.count if self.ids else None)
            self.ready.extend(self.fault(self, self.count, frame))
            self.count, self.last = self.count + 1, frame
        return self.ready.popleft()

    def photograph(self, shown, exposure_us):
        return self.renderer.photograph(*shown, self.rng, exposure_us=exposure_us)

    def disarm(self):
        pass

    def close(self):
        pass


class RowCamera(FakeCamera):
    """Its last row closes `lag_us` after its first. Room light counts whenever a row is open."""

    def __init__(self, projector, mode, lag_us, *, flipped=False, albedo=1, **options):
        super().__init__(projector, **{"readout_us": None} | options)
        self.mode, self.albedo = mode, albedo
        self.late = np.linspace(0, lag_us, 16)[:: -1 if flipped else 1, None]

    def photograph(self, shown, exposure_us):
        opens, closes = self.late * (self.mode == "rolling"), self.late + exposure_us
        lit_us = np.clip(self.projector.flash_us, opens, closes) - opens
        picture = self.renderer.photograph(*shown, 0, exposure_us=14_000) / 20_000
        counts = self.albedo * (picture * lit_us + 3e-4 * (closes - opens))
        return np.clip(counts + self.rng.normal(2, 1, picture.shape), 0, 255).round().astype(np.uint8)


def fake_bench(sync, *, camera=None, frame_period_us=None, **options):
    projector = FakeProjector(triggers=sync != "software", frame_period_us=frame_period_us)
    return Bench(projector, FakeCamera(projector, **camera or {}), RIG, sync=sync, **options)


def assert_right(cloud, renderer=None):
    error = np.abs(cloud.xyz - (renderer or wall()).true_xyz)[..., 2]
    assert np.isfinite(error).mean() > 0.9
    assert np.nanpercentile(error, 99) < 2  # one projector unit is 5 mm of depth
