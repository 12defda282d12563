import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest

import scanner
from scanner.devices import cameras
from scanner.devices.lightcrafter import LightCrafterProjector
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.emulator.emulated import shown_by
from scanner.errors import DeviceError
from scanner.setup.errors import SetupError
from scanner.simulation import Renderer, default_rig, spheres_scene
from scanner.simulation.accuracy import measure_accuracy
from scanner.simulation.camera import SimulatedCamera
from tests.virtual_display import virtual_display

SMALL = 'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = [128, 96]\n'
BASLER = '[camera]\ndriver = "basler"\ntransport = "emulator"\n'


def written(folder, text):
    (folder / "bench.toml").write_text(text)
    return folder / "bench.toml"


def on_loopback(emulator):
    return f'[projector]\ndriver = "lightcrafter"\nhost = "127.0.0.1"\nport = {emulator.port}\n'


@pytest.fixture
def wired(monkeypatch):
    """An emulated LightCrafter, whose trigger fires the camera that driver = "basler" opens."""
    camera = SimulatedCamera(Renderer(spheres_scene(), default_rig((256, 192))))
    monkeypatch.setattr(cameras.basler, "BaslerCamera", lambda **_: camera)
    flashes = []
    with Emulator(
        on_trigger=lambda flash: (flashes.append(flash), camera.trigger(shown_by(flash)))
    ) as emulator:
        yield on_loopback(emulator), camera.renderer, flashes


def test_the_files_settings_reach_the_devices(wired, tmp_path):
    projector, renderer, flashes = wired
    scanner.save_rig(renderer.rig, tmp_path / "rig.json")
    settings = (
        'led_current = 300\n[safety]\nactive_cooling = true\n[capture]\nexposure_us = 15000\ncodec = "sine"'
    )
    path = written(tmp_path, f'format = 1\nrig = "rig.json"\n{BASLER}{projector}{settings}')
    with scanner.connect(path) as bench:
        cloud = bench.scan()
    assert {(flash.led_current, flash.exposure_us, flash.bit_depth) for flash in flashes} == {(300, 15000, 8)}
    assert cloud.measured.mean() > 0.8
    assert measure_accuracy(cloud, renderer.true_xyz).rms_um < 300


def test_without_a_rig_scan_keeps_the_frames(wired, run_cli, tmp_path):
    path = written(tmp_path, f"format = 1\n{BASLER}{wired[0]}")
    result = run_cli("scan", "--config", path, "--out", tmp_path / "scan")
    assert (result.exit_code, "names no rig" in result.stdout) == (0, True)
    assert scanner.load(tmp_path / "scan").rig is None
    assert not (tmp_path / "scan/cloud.ply").exists()


def test_a_slip_on_the_last_line_opens_nothing(emulator, tmp_path, monkeypatch):
    monkeypatch.setattr(LightCrafterProjector, "__init__", lambda *_, **__: pytest.fail("it was opened"))
    with pytest.raises(SetupError, match="axes"):
        scanner.connect(
            written(tmp_path, f'format = 1\n{on_loopback(emulator)}{BASLER}[capture]\naxes = "z"')
        )


@pytest.fixture
def emulator():
    with Emulator() as emulator:
        yield emulator


def test_a_device_that_fails_closes_those_before_it(emulator, tmp_path, monkeypatch):
    def unplugged(**_):
        raise DeviceError("It is unplugged.")

    closed = []
    for cls in (LightCrafterProjector, cameras.LightCrafterCamera):
        monkeypatch.setattr(cls, "close", lambda it, real=cls.close: (real(it), closed.append(type(it))))
    monkeypatch.setattr(cameras.basler, "BaslerCamera", unplugged)
    two = '[camera]\ndriver = "lightcrafter"\n' + BASLER.replace("camera", "second_camera")
    with pytest.raises(DeviceError, match=r"bench.toml, \[second_camera\]: It is unplugged"):
        scanner.connect(written(tmp_path, f"format = 1\n{on_loopback(emulator)}{two}"))
    assert closed == [cameras.LightCrafterCamera, LightCrafterProjector]


def test_scan_writes_a_recording_and_its_cloud_and_replaces_them_only_by_force(run_cli, tmp_path):
    out = tmp_path / "scan"
    scan = ("scan", "--config", written(tmp_path, SMALL), "--out", out)
    result = json.loads(run_cli(*scan, "--json").stdout)
    assert result["points"] == np.count_nonzero(scanner.reconstruct(out).measured) > 10_000
    first = (out / "cloud.ply").read_bytes()

    written(tmp_path, SMALL + "second_camera = true")
    assert "--force" in run_cli(*scan).stderr
    assert (out / "cloud.ply").read_bytes() == first
    written(tmp_path, SMALL + "second_camera = true\nseed = 1")
    assert run_cli(*scan, "--force").exit_code == 0
    assert (out / "cloud.ply").read_bytes() != first
    assert scanner.load(out).second_frames is not None


def test_only_a_preview_goes_without_a_folder(run_cli, tmp_path, monkeypatch):
    previewed = []
    monkeypatch.setattr("scanner.cli._preview.run_preview", lambda bench, config: previewed.append(bench))
    path = written(tmp_path, SMALL)
    assert run_cli("scan", "--config", path).exit_code == 2
    assert run_cli("scan", "--config", path, "--preview").exit_code == 0
    assert (len(previewed), list(tmp_path.iterdir())) == (1, [path])


def test_a_file_opens_the_real_libraries(require_extra, tmp_path, monkeypatch):
    for module, extra in [("pygame", "screen"), ("pypylon", "basler"), ("harvesters", "genicam")]:
        require_extra(module, extra)
    monkeypatch.setenv("PYLON_CAMEMU", "2")
    viky = Path(importlib.util.find_spec("genicam").origin).with_name("viky.cti")
    text = f"""format = 1
        projector = {{ driver = "screen", model = "320x200", vsync = false }}
        {BASLER}serial = "0815-0000"
        trigger_line = false
        features = {{ Width = 64, Height = 48 }}
        [second_camera]
        driver = "genicam"
        cti = '{viky}'
        serial = 0
        features = {{ Width = 160, Height = 120 }}
    """
    with virtual_display("320x200"), scanner.connect(written(tmp_path, text)) as bench:
        assert [camera.info.size for camera in bench._cameras] == [(64, 48), (160, 120)]


def test_arguments_override_the_capture_table(tmp_path):
    path = written(tmp_path, SMALL + '[capture]\ncodec = "sine"\naxes = "y"\nexposure_us = 9000')
    with scanner.connect(path, codec="gray", exposure_us=[5000, 20000]) as bench:
        assert (bench.codec, bench.axes, bench.exposure_us) == ("gray", "y", [5000, 20000])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"codec": "grey"}, "Did you mean 'gray'"),
        ({"axes": ""}, "axes cannot be"),
        ({"exposure_us": 0}, "from 1 to"),
        ({"exposure_us": []}, "number of times"),
        ({"codec": "built-in", "axes": "y"}, "axis x only"),
    ],
)
def test_a_bad_override_opens_nothing_and_does_not_blame_the_file(emulator, tmp_path, override, message):
    with pytest.raises(SetupError, match=message) as caught:
        scanner.connect(written(tmp_path, f"format = 1\n{on_loopback(emulator)}{BASLER}"), **override)
    assert "bench.toml" not in str(caught.value)
    assert emulator.packets_received == 0
