"""Drivers from another package, which pip really installs."""

import subprocess
import sys

import pytest

import scanner
from scanner.errors import DeviceError
from scanner.setup.errors import SetupError
from scanner.setup.reading import read_setup
from tests.fake_devices import RIG, assert_right

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "acme"
version = "1"

[project.entry-points."scanner.projectors"]
acme = "acme:Beamer"
blind = "acme:Blind"

[project.entry-points."scanner.cameras"]
acme = "acme:Eye"
webcam = "acme:Eye"
unimportable = "acme.broken:Eye"
misnamed = "acme:Ear"
foreign = "acme:FakeCamera"
hollow = "acme:Hollow"
"""
DRIVERS = '''
from dataclasses import dataclass
from types import SimpleNamespace

from scanner.devices.setups import CameraSetup, ProjectorSetup
from scanner.errors import DeviceError
from tests.fake_devices import MIRRORS, FakeCamera, FakeProjector

closed = []


@dataclass
class Blind(ProjectorSetup):
    def open(self, policy):
        return FakeProjector(triggers=True)


@dataclass
class Beamer(Blind):
    mirrors = MIRRORS


@dataclass
class Eye(CameraSetup):
    example = """
        latency = 0   # in {frames}
    """
    paths = {"profile": "Export it."}

    latency: int
    profile: str | None = None

    def __post_init__(self):
        if self.latency < 0:
            raise DeviceError("latency cannot be negative.")

    def open(self, projector):
        return FakeCamera(projector, latency=self.latency)


@dataclass
class Hollow(CameraSetup):
    def open(self, projector):
        return SimpleNamespace(info=None, arm=None, grab=None, close=lambda: closed.append(self))
'''


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    (source / "acme").mkdir()
    (source / "pyproject.toml").write_text(PROJECT)
    (source / "acme/__init__.py").write_text(DRIVERS)
    (source / "acme/broken.py").write_text("import acme_sdk")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", site, source], check=True)
    return site


@pytest.fixture(autouse=True)
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield
    sys.modules.pop("acme", None)


@pytest.fixture
def bench_file(tmp_path):
    def write(camera, more="", projector="acme"):
        text = f'format = 1\n[projector]\ndriver = "{projector}"\n[camera]\ndriver = "{camera}"\n{more}'
        (tmp_path / "bench.toml").write_text(text)
        return tmp_path / "bench.toml"

    return write


def test_init_and_scan_go_through_installed_drivers(run_cli, tmp_path):
    path = tmp_path / "bench.toml"
    assert run_cli("init", "--projector", "acme", "--camera", "acme", path).exit_code == 0
    assert "\nlatency = 0   # in {frames}\n" in path.read_text()
    with scanner.connect(path) as bench:
        bench.rig = RIG
        assert_right(bench.scan())


def test_a_path_starts_at_the_files_folder(bench_file, tmp_path):
    (tmp_path / "a.ini").touch()
    setup = read_setup(bench_file("acme", 'latency = 0\nprofile = "a.ini"'))
    assert setup.devices.cameras[0].profile == str(tmp_path / "a.ini")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["acme"], "'latency' is missing"),
        (["acme", 'latency = "1"'], "must be a whole number"),
        (["acme", "latency = -1"], r"\[camera\]: latency cannot be negative"),
        (["acme", 'latency = 0\nprofile = "a.ini"'], "no file.*Export it"),
        (["acme", "latency = 0\n[safety]\nceramic_c = 30"], "cannot guard"),
        (["acne"], "Did you mean 'acme'"),
        (["webcam"], "package acme and scanner each have a driver 'webcam'"),
        (["unimportable"], "of the package acme.*No module named 'acme_sdk'"),
        (["misnamed"], "no attribute 'Ear'"),
        (["foreign"], "not a dataclass that inherits CameraSetup"),
        (["acme", "latency = 0", "blind"], r"\[projector\].*lacks mirrors"),
    ],
)
def test_a_fault_is_named(bench_file, arguments, message):
    with pytest.raises(SetupError, match=rf"bench\.toml.*{message}"):
        scanner.connect(bench_file(*arguments))


def test_a_device_that_lacks_members_is_closed_again(bench_file):
    with pytest.raises(DeviceError, match=r"\[camera\].*lacks set_exposure, disarm"):
        scanner.connect(bench_file("hollow"))
    assert len(sys.modules["acme"].closed) == 1


def test_other_drivers_import_no_plug_in(run_cli, tmp_path):
    assert run_cli("init", tmp_path / "bench.toml").exit_code == 0
    read_setup(tmp_path / "bench.toml")
    assert "acme" not in sys.modules
