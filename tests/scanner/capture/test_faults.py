"""Every fault ends in a right cloud or a clear error, with the projector dark."""

from dataclasses import replace

import numpy as np
import pytest

import scanner
from scanner.capture import SpoiledCapture, TimingError, software_sync
from scanner.devices.lightcrafter.emulator import Fault
from scanner.errors import CameraTimeout, DeviceError
from scanner.simulation import Plane, Scene, default_rig
from tests.fake_devices import assert_right, fake_bench, wall


def dropped(camera, frame):
    return []


def delivered_twice(camera, frame):
    return [frame, frame]


def stale(camera, frame):
    return [replace(frame, pixels=camera.last.pixels)]


def brighter(camera, frame):
    return [replace(frame, pixels=(frame.pixels * 1.25).clip(0, 255).astype(np.uint8))]


def timed_out(camera, frame):
    camera.count += 1
    raise CameraTimeout("No frame came.")


def moved(camera, frame):
    camera.renderer = wall(510)
    return [frame]


def at(wanted, fault):
    return lambda camera, number, frame: fault(camera, frame) if number == wanted else [frame]


@pytest.mark.parametrize("codec", ["square", "sine"])
@pytest.mark.parametrize("fault", [dropped, delivered_twice, stale, brighter, timed_out, moved])
@pytest.mark.parametrize(("sync", "ids"), [("stepped", True), ("stepped", False), ("free-running", True)])
def test_a_fault_is_retaken_or_reported(sync, ids, fault, codec):
    bench = fake_bench(sync, camera={"fault": at(2, fault), "ids": ids}, codec=codec)
    recording = bench.capture()
    assert len(recording.settings["retaken"]) == 1
    assert_right(scanner.reconstruct(recording), bench._camera.renderer)

    bench = fake_bench(sync, camera={"fault": at(2, fault), "ids": ids}, codec=codec, retakes=0)
    with pytest.raises((SpoiledCapture, CameraTimeout), match="Fake camera"):
        bench.scan()
    assert not bench._projector.running


@pytest.mark.parametrize("codec", ["square", "sine", "gray"])
def test_free_running_notices_a_lost_first_frame(codec):
    bench = fake_bench("free-running", camera={"fault": at(0, dropped)}, codec=codec)
    assert len(bench.capture().settings["retaken"]) == 1


def test_free_running_goes_by_timestamps_without_ids():
    def stamped(camera, number, frame):
        return [] if number == 5 else [replace(frame, timestamp_us=number * 30_000)]

    bench = fake_bench("free-running", camera={"fault": stamped, "ids": False}, period_us=30_000)
    assert "after 60000 µs" in bench.capture().settings["retaken"][0]
    with pytest.raises(TimingError, match="neither IDs nor timestamps"):
        fake_bench("free-running", camera={"ids": False}).capture()


def test_a_16_bit_id_may_wrap():
    def wrapping(camera, number, frame):
        return [replace(frame, id=(65530 + number) % 65535 + 1)]

    assert "retaken" not in fake_bench("stepped", camera={"fault": wrapping}).capture().settings


@pytest.mark.parametrize("latency", [0, 1, 2, 3, 9])
def test_the_latency_is_measured(latency):
    recording = fake_bench("software", camera={"latency": latency}).capture()
    assert recording.settings["latency_frames"] == latency
    assert "retaken" not in recording.settings
    assert_right(scanner.reconstruct(recording))


def later(camera, frame):
    camera.latency += 3
    return [frame]


@pytest.mark.parametrize("number", [24, 59])
@pytest.mark.parametrize("fault", [dropped, delivered_twice, stale, brighter, timed_out, moved, later])
def test_software_sync_survives_a_fault(fault, number):
    bench = fake_bench("software", camera={"fault": at(number, fault), "latency": 1})
    assert_right(bench.scan(), bench._camera.renderer)
    assert bench._camera.count > number


@pytest.mark.parametrize("sync", ["stepped", "free-running", "software"])
def test_lasting_flicker_is_reported(sync, monkeypatch):
    def flickering(camera, number, frame):
        camera.gain = 1 + 0.3 * np.sin(2.4 * number)
        return [frame]

    monkeypatch.setattr(software_sync, "_PATIENCE_S", 0)
    bench = fake_bench(sync, camera={"fault": flickering})
    with pytest.raises((SpoiledCapture, TimingError), match="light"):
        bench.scan()
    assert not bench._projector.running


def test_a_silent_camera_is_not_waited_for_again():
    bench = fake_bench("stepped", camera={"fault": lambda *_: []})
    with pytest.raises(CameraTimeout, match="Frame 1 of"):
        bench.scan()
    assert (bench._projector.starts, bench._projector.running) == (1, False)


def test_a_capped_lens_is_reported(monkeypatch):
    monkeypatch.setattr(software_sync, "_PATIENCE_S", 0)
    bench = fake_bench("software")
    bench._camera.gain = 1e-6
    with pytest.raises(TimingError, match="lens cap"):
        bench.scan()


@pytest.mark.parametrize("packet", [2, 12])
def test_a_lost_projector_is_stopped_and_works_again(packet):
    with scanner.simulated(scene=Scene([Plane.at_depth(500)]), rig=default_rig((384, 8))) as bench:
        bench.capture()
        emulator = bench._emulator
        emulator.faults[emulator.packets_received + packet] = Fault.DISCONNECT
        with pytest.raises(DeviceError, match="Lost the LightCrafter"):
            bench.scan()
        assert not emulator.device.running
        assert np.nanmedian(np.abs(bench.scan().xyz - bench.true_xyz)[..., 2]) < 0.3
