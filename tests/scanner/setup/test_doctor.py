"""Break each link of the simulated bench in turn: the doctor must name that link, and no other."""

import json
import re
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

import scanner
from scanner.capture.checkup import LINKS
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.errors import CameraTimeout
from scanner.simulation.camera import SimulatedCamera

GRAB = SimulatedCamera.grab


@pytest.fixture
def bench_file(tmp_path):
    def write(optics="", capture=""):
        text = 'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = [512, 24]\n'
        (tmp_path / "bench.toml").write_text(f"{text}[simulation.optics]\n{optics}\n[capture]\n{capture}\n")
        return tmp_path / "bench.toml"

    return write


def troubles(diagnosis):
    assert [link.name for link in diagnosis.links] == list(LINKS)
    return {link.name: link.status for link in diagnosis.links if link.status in ("fault", "warning")}


@pytest.mark.parametrize("sync", ["stepped", "free-running", "software"])
def test_a_sound_bench_is_ready(bench_file, sync):
    diagnosis = scanner.doctor(bench_file(capture=f'sync = "{sync}"'))
    assert {link.name for link in diagnosis.links if link.status != "ok"} <= (
        {"trigger"} if sync == "software" else set()
    )
    assert diagnosis.healthy


@pytest.mark.parametrize(
    ("optics", "capture", "expected", "words"),
    [
        ("white_level = 40\nambient_level = 2", "", {"light": "warning"}, "Lengthen the exposure"),
        ("ambient_level = 170", "", {"light": "warning"}, "Dim the room"),
        ("projector_flicker = 0.06", "", {"flicker": "fault"}, "mains cycles"),
        ("gamma = 2.2", "", {"linearity": "warning"}, "gamma of 2.[12]"),
        ("gamma = 2.2", 'codec = "sine"', {"linearity": "fault"}, "binary codec"),
        ("defocus = 4", "", {"focus": "fault"}, "focus ring"),
    ],
)
def test_poor_optics(bench_file, optics, capture, expected, words):
    diagnosis = scanner.doctor(bench_file(optics, capture))
    assert troubles(diagnosis) == expected
    assert re.search(words, " ".join(str(diagnosis).split()))


def dead_camera(camera, timeout_s):
    raise CameraTimeout("No frame came.")


def cut_trigger(camera, timeout_s):
    return dead_camera(camera, timeout_s) if camera._triggered else GRAB(camera, timeout_s)


def lens_cap(camera, timeout_s):
    frame = GRAB(camera, timeout_s)
    frame.pixels[:] = np.random.default_rng(frame.id).integers(2, 5, frame.pixels.shape)
    return frame


def late_trigger(camera, timeout_s):
    return (lens_cap if camera._triggered else GRAB)(camera, timeout_s)


def buffering(camera, timeout_s):
    frame = GRAB(camera, timeout_s)
    held = vars(camera).setdefault("held", deque([frame.pixels.copy()] * 2))
    held.append(frame.pixels.copy())
    frame.pixels[:] = held.popleft()
    return frame


@pytest.mark.parametrize(
    ("grab", "link"),
    [
        (dead_camera, "camera"),
        (cut_trigger, "trigger"),
        (late_trigger, "trigger"),
        (lens_cap, "light"),
        (buffering, "latency"),
    ],
)
def test_a_broken_camera_or_cable(bench_file, monkeypatch, grab, link):
    monkeypatch.setattr(SimulatedCamera, "grab", grab)
    diagnosis = scanner.doctor(bench_file())
    assert troubles(diagnosis) == {link: "fault"}
    assert not diagnosis.healthy
    assert diagnosis.links[-1].status == "skipped"


@pytest.mark.parametrize(("stated", "status"), [(None, "warning"), ("global", "fault")])
def test_a_rolling_shutter(bench_file, monkeypatch, stated, status):
    lag_us, info, trigger = 8000, SimulatedCamera.info.fget, SimulatedCamera.trigger

    def remember(camera, flash, flicker=None):
        camera.flash_us = flash.exposure_us
        trigger(camera, flash, flicker)

    def rolling(camera, timeout_s):
        frame, exposure_us = GRAB(camera, timeout_s), camera.info.exposure_us
        lit_us = np.clip(camera.flash_us - np.linspace(0, lag_us, len(frame.pixels)), 0, exposure_us)
        frame.pixels[:] = frame.pixels * (lit_us / exposure_us)[:, None]
        return frame

    monkeypatch.setattr(SimulatedCamera, "trigger", remember)
    monkeypatch.setattr(SimulatedCamera, "grab", rolling)
    monkeypatch.setattr(
        SimulatedCamera, "info", property(lambda own: replace(info(own), shutter=stated, readout_us=10_000))
    )
    diagnosis = scanner.doctor(bench_file())
    assert troubles(diagnosis) == {"shutter": status}
    assert float(re.search(r"([\d.]+) ms", diagnosis.links[4].finding)[1]) == pytest.approx(8, abs=0.8)


def test_a_projector_that_does_not_answer(tmp_path, run_cli):
    with Emulator() as emulator:
        port = emulator.port
    config = tmp_path / "bench.toml"
    config.write_text(
        f'format = 1\n[projector]\ndriver = "lightcrafter"\nhost = "127.0.0.1"\nport = {port}\n'
        '[camera]\ndriver = "lightcrafter"\n'
    )
    result = run_cli("doctor", "--config", config, "--json")
    assert result.exit_code == 1
    assert [link["status"] for link in json.loads(result.stdout)["links"]] == ["fault", *["skipped"] * 8]


def test_the_traffic_is_saved_and_not_overwritten(bench_file, tmp_path, run_cli):
    words = "doctor", "--config", bench_file(), "--traffic", tmp_path / "traffic.txt"
    result = run_cli(*words)
    assert result.exit_code == 0
    assert " > " not in result.stderr
    text = (tmp_path / "traffic.txt").read_text(encoding="utf-8")
    assert "The bench is ready." in text
    assert min(text.count(" > "), text.count(" < ")) > 20
    assert run_cli(*words).exit_code == 1
