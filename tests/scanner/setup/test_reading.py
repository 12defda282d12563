"""These files are only read. None is connected with."""

import re
import tomllib
from pathlib import Path

import pytest

from scanner import save_rig
from scanner.devices.drivers import CAMERAS, PROJECTORS
from scanner.setup.errors import SetupError
from scanner.setup.reading import read_setup
from scanner.simulation import Optics, default_rig

LIGHTCRAFTER = '[projector]\ndriver = "lightcrafter"\nhost = "127.0.0.1"\n'
SCREEN = '[projector]\ndriver = "screen"\nmodel = "dlp3010lc"\n'
BASLER = '[camera]\ndriver = "basler"\ntransport = "emulator"\n'
WEBCAM = '[camera]\ndriver = "webcam"\n'
BENCH = BASLER + LIGHTCRAFTER
EXAMPLES = sorted((Path(__file__).parents[3] / "datasets/setups").glob("*.toml"))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "bench.toml").write_text(f"format = 1\n{text}", encoding="utf-8")
        return read_setup(tmp_path / "bench.toml", **options)

    return read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BENCH + "[captur]", "Did you mean 'capture'"),
        (BENCH + "led_curent = 3", "[projector]: unknown key 'led_curent'. Did you mean 'led_current'"),
        (BENCH.replace("basler", "bassler"), "Did you mean 'basler'"),
        (BENCH.replace("driver", "drivr"), "Did you mean 'driver'"),
        (LIGHTCRAFTER, "[camera] is missing"),
        (BENCH.replace("0.0.1", "0.0.1:5"), "address alone"),
        (BENCH + "led_current = 0", "from 1 to 758"),
        (BENCH + "led_current = 275", "without active cooling"),
        (BENCH + "led = {}", "led must be some text"),
        (BENCH + '[safety]\nactive_cooling = "false"', "true or false"),
        (BENCH + 'rig = "rig.json"', "top of the file"),
        ('rig = "none.json"\n' + BENCH, "not calibrated yet"),
        ('rig = "scans\\new.json"\n' + BENCH, "forward slashes"),
        (BENCH + '[capture]\nexposure_us = "20000"', "without quotes"),
        (BENCH + "[capture]\nexposure_us = []", "number of times"),
        (BENCH + '[capture]\ncodec = "grey"', "Did you mean 'gray'"),
        (BENCH + BASLER.replace("camera", "second_camera"), "same device"),
        (LIGHTCRAFTER + BASLER + 'pixel_format = "Mono12p"', "unpacked"),
        (LIGHTCRAFTER + '[camera]\ndriver = "genicam"\ncti = "a.cti"', "no file"),
        (LIGHTCRAFTER + WEBCAM + '[capture]\nsync = "stepped"', 'use "software"'),
        (SCREEN + WEBCAM + "size = [720]", "[width, height]"),
        (SCREEN + WEBCAM + '[capture]\ncodec = "built-in"', "LightCrafter's"),
        (WEBCAM + SCREEN + 'colour = "red"\n[capture]\ntexture = true', "white light"),
        (BENCH + "[capture]\nperiod_us = 30000", "free-running"),
        (SCREEN + WEBCAM + "[safety]\nceramic_c = 30", "give its light too, as incident_watts"),
        (SCREEN + WEBCAM + "[safety]\nactive_cooling = true", "no effect on a video projector"),
        (BENCH + "[safety]\nceramic_c = 30\nlumens = 20", "Remove lumens"),
        (SCREEN + '[camera]\ndriver = "lightcrafter"', "camera port"),
        (BENCH + 'verify = "false"', "verify must be true or false"),
        (BENCH + "timeout_s = nan", "finite number"),
        (BENCH + 'led = "gren"', "Did you mean 'green'"),
        (LIGHTCRAFTER + BASLER + "trigger_line = true", "some text in quotes or false"),
        (LIGHTCRAFTER + BASLER + "serial = 1.5", "some text in quotes or a whole number"),
        (SCREEN + WEBCAM + 'fourcc = "JPG"', "four letters"),
        (SCREEN + WEBCAM + 'index = "video9"', "Plug it in"),
        (SCREEN + WEBCAM + "paths = {}", "unknown key 'paths'"),
        (BENCH + "[simulation]", "Remove either"),
        ('[simulation.optics]\nnoise = "no"', "true or false"),
        ('[simulation.optics]\npreset = "realistc"', "Did you mean 'realistic'"),
        ("[simulation.optics]\npreset = [1]", "preset cannot be"),
    ],
)
def test_a_slip_is_named_with_its_file(read, text, message):
    with pytest.raises(SetupError, match=rf"bench\.toml.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize("scene", ["printed", "glossy", "metal-groove"])
def test_keys_override_a_preset_of_simulated_optics(read, scene):
    setup = read(f'[simulation]\nscene = "{scene}"\n[simulation.optics]\npreset = "realistic"\ndefocus = 2')
    assert (setup.devices.scene, setup.devices.optics) == (scene, Optics.realistic(defocus=2))


@pytest.mark.parametrize(("text", "message"), [("format = 2\nnew = 1", "Upgrade"), (BENCH, "format = 1")])
def test_the_format_is_checked_first(tmp_path, text, message):
    (tmp_path / "bench.toml").write_text(text)
    with pytest.raises(SetupError, match=message):
        read_setup(tmp_path / "bench.toml")


def test_the_rig_is_found_beside_the_file_and_must_fit_the_projector(read, tmp_path):
    rig = default_rig()
    save_rig(rig, tmp_path / "rigs/a.json")
    for line in ('rig = "rigs/a.json"', r"rig = ['rigs\a.json']", 'rig = { file = "rigs/a.json" }'):
        assert read(f"{line}\n{BENCH}").rig.camera == rig.camera
    with pytest.raises(SetupError, match=r"spans \(1216, 684\)"):
        read(f'rig = "rigs/a.json"\n{SCREEN}{WEBCAM}')
    assert read(f'rig = "none.json"\n{BENCH}', with_rig=False).rig is None


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert read_setup(path).rig is None


def test_init_writes_a_valid_file_and_replaces_none_unasked(run_cli, tmp_path):
    path = tmp_path / "bench.toml"
    assert run_cli("init", path).exit_code == 0
    assert read_setup(path).devices.projector.led_current == 274
    assert "--force" in run_cli("init", "--simulated", path).stderr
    assert run_cli("init", "--simulated", "--force", path).exit_code == 0
    assert read_setup(path).devices.scene == "demo"


@pytest.mark.parametrize("camera", CAMERAS.built_in)
@pytest.mark.parametrize("projector", PROJECTORS.built_in)
def test_init_writes_each_kind_of_bench(run_cli, tmp_path, projector, camera):
    path = tmp_path / "bench.toml"
    result = run_cli("init", "--projector", projector, "--camera", camera, path)
    if camera == "lightcrafter" != projector:
        assert (result.exit_code, "camera port" in result.stderr, path.exists()) == (1, True, False)
        return
    text = path.read_text()
    assert set(tomllib.loads(text)) - {"format", "projector", "camera", "capture"} == (
        {"safety"} if projector in ("lightcrafter", "dlpc347x") else set()
    )
    assert re.findall(r'(?m)^driver = "(\w+)"', text) == [projector, camera]
    assert ".md" not in text
    (tmp_path / "producer.cti").touch()  # what only the user can know
    (tmp_path / "patterns/packed").mkdir(parents=True)
    for version in (text, re.sub(r"(?m)^# (?!rig)(\w+ = |\[\w+\]$)", r"\1", text)):
        path.write_text(version)
        assert type(read_setup(path).devices.cameras[0]) is CAMERAS.load(camera)


@pytest.mark.parametrize(
    ("words", "message"),
    [("--simulated --camera webcam", "Leave out"), ("--camera webcm", "Did you mean 'webcam'")],
)
def test_init_refuses_a_bench_that_cannot_be(run_cli, tmp_path, words, message):
    assert message in run_cli("init", *words.split(), tmp_path / "bench.toml").stderr
    assert not list(tmp_path.iterdir())
