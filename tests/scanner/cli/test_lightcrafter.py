import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from patterns import draw, make_sequence
from patterns.bmp import pack_bmp, unpack_bmp
from scanner.cli import main
from scanner.devices import lightcrafter
from scanner.devices.lightcrafter.commands import TABLE
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.emulator.device import Device
from scanner.devices.lightcrafter.values import DisplayMode, LedCurrent

STRIPES = np.tile(np.arange(608) % 2, (684, 1)).astype(np.uint8)


@pytest.fixture
def emulator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Emulator() as emulator:
        yield emulator


@pytest.fixture
def run(emulator):
    def run(line, answer=None):
        words = ["lightcrafter", "--host", emulator.host, "--port", str(emulator.port), *line.split()]
        return CliRunner().invoke(main, words, input=answer, catch_exceptions=False)

    return run


@pytest.fixture
def ask(run):
    def ask(line):
        result = run(f"{line} --json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return ask


def test_the_host_has_no_default_but_help_needs_none(run_cli):
    result = run_cli("lightcrafter", "info")
    assert (result.exit_code, "--host" in result.stderr) == (2, True)
    assert "natural order" in " ".join(run_cli("lightcrafter", "upload", "--help").stdout.split())


def test_every_command_of_the_guide_is_offered(ask, monkeypatch):
    used, execute = set(), Device.execute
    monkeypatch.setattr(Device, "execute", lambda *call: used.add(call[1]) or execute(*call))
    Image.fromarray(STRIPES * 255).save("a.png")
    Path("a.bin").write_bytes(bytes(128))
    for line, expected in [
        ("info", {"mode": "static-image", "running": False}),
        ("led 10 20 30", {"red": 10, "green": 20, "blue": 30}),
        ("test-pattern checkerboard", {"mode": "test-pattern"}),
        ("image a.png", {"mode": "static-image"}),
        ("color 1 2 3", {"red": 1}),
        ("flips --long-axis", {"long_axis": True, "short_axis": True}),
        ("video-input --active-rows 600", {"active_rows": 600, "rows": 684}),
        ("video-mode --color green", {"color": "green"}),
        ("trigger-output --enabled --polarity negative", {"enabled": True, "polarity": "negative"}),
        ("mode sequence", {"mode": "sequence"}),
        ("sequence --basic --bit-depth 1 --count 2 --exposure-us 500", {"count": 2}),
        ("sequence --led red", {"count": 2, "led": "red"}),
        ("pattern put 0 a.png --basic", {"bit_depth": 1}),
        ("pattern put 1 a.png", {"bit_depth": 1}),
        ("pattern get 0 --out 0.bmp", {"index": 0}),
        ("pattern get 1 --out 1.bmp --basic", {"index": 1}),
        ("start", {"running": True}),
        ("advance 2", {"advanced": 2}),
        ("pattern show 1", {"index": 1}),
        ("stop", {"running": False}),
        ("internal 3i", {"patterns": [{"number": 3, "inverted": True}]}),
        ("camera frame --out frame.png --continuous", {"format": "gray8"}),
        ("camera stop", {"capturing": False}),
        ("solution save one", {"names": ["one"]}),
        ("solution default one", {"default": "one"}),
        ("solution load one", {"loaded": "one"}),
        ("solution delete one", {"names": []}),
        ("solution list", {"default": None}),
        ("custom load a.bin", {"bytes": 128}),
        ("custom vectors --count 2", {"start": 0, "count": 2}),
        ("register 0x10 0xAB --allow-register-writes", {"value": 171}),
        ("ip 10.0.0.7", {"address": "10.0.0.7"}),
        ("firmware build --file edid a.bin --out a.pkg", {"version": "a"}),
        ("firmware show a.pkg", {"files": [{"kind": "edid", "version": "a", "bytes": 128}]}),
        ("firmware install a.pkg --yes", {"installed": "a.pkg"}),
    ]:
        result = ask(line)
        assert {key: result[key] for key in expected} == expected, line
    assert used == set(TABLE.values())
    assert (unpack_bmp(Path("1.bmp").read_bytes()) == STRIPES).all()


def test_the_policy_options_reach_the_gate(run, ask, emulator):
    refused = run("led 275 10 10")
    assert (refused.exit_code, "274" in refused.stderr, emulator.device.led_current.red) == (1, True, 274)
    assert run("register 1 1").exit_code == 1
    assert ask("--ceramic 25 info")["safety"]["heat_checked"]
    assert ask("--active-cooling led 758 10 10")["red"] == 758


@pytest.mark.parametrize("line", ["info", "flips --long-axis", "solution list", "camera stop", "sequence"])
def test_every_command_warns_of_a_device_over_its_limit_and_leaves_its_currents(run, emulator, line):
    assert "outside its limits" not in run(line).stderr
    emulator.device.led_current = found = LedCurrent(red=1024, green=1024, blue=1024)
    result = run(line)
    assert "outside its limits. The red LED at 1024" in result.stderr
    assert (result.exit_code, emulator.device.led_current) == (line == "sequence", found)  # none is declared


def test_stop_makes_the_device_safe(run, emulator):
    emulator.device.led_current = LedCurrent(red=1023, green=1024, blue=5)
    assert "to 274, 274, 5" in run("stop").stderr
    assert emulator.device.led_current == LedCurrent(red=274, green=274, blue=5)
    assert "display was stopped" in run("stop --ceramic 60").stderr
    assert emulator.device.mode is DisplayMode.SEQUENCE


@pytest.mark.parametrize("firmware", ["2.0", "3.31", "5.0"])
def test_a_basic_upload_suits_each_firmware_and_a_file_is_replaced_only_by_force(run_cli, tmp_path, firmware):
    Image.fromarray(STRIPES * 255).save(tmp_path / "a.png")
    with Emulator(firmware=firmware) as emulator:
        device = ("lightcrafter", "--host", emulator.host, "--port", emulator.port)
        assert run_cli(*device, "upload", tmp_path, "--basic").exit_code == 0
        (out := tmp_path / "0.bmp").write_bytes(b"mine")
        get = (*device, "pattern", "get", 0, "--out", out)
        assert "already exists" in run_cli(*get).stderr and out.read_bytes() == b"mine"
        assert run_cli(*get, "--force").exit_code == 0
    assert (unpack_bmp(out.read_bytes()) == STRIPES).all()


def test_ip_says_what_happens_next_and_blames_a_bad_address(run, ask, emulator):
    assert "cannot be given the address 10.0.0.1" in run("ip 10.0.0.1").stderr
    assert not emulator.packets_received
    note = ask("ip 10.0.0.7")["note"]
    assert "stays at 127.0.0.1" in note and "--host 10.0.0.7" in note and "gets 10.0.0.6" in note


@pytest.mark.parametrize(("answer", "status"), [("y\n", 0), ("n\n", 1), ("", 1)])
def test_firmware_is_installed_only_after_a_yes(run, emulator, answer, status):
    Path("a.bin").write_bytes(bytes(128))
    run("firmware build --file edid a.bin --out a.pkg")
    assert run("firmware install a.pkg", answer).exit_code == status
    assert bool(emulator.packets_received) == (status == 0)


@pytest.mark.parametrize("codec", ["gray", "sine"])
def test_a_folder_from_scanner_patterns_arrives_unchanged(run_cli, run, emulator, codec):
    run_cli("patterns", "--projector", "lightcrafter", "--codec", codec, "--out", "p")
    result, sequence = run("upload p --verify --start --json"), make_sequence("lightcrafter", codec)
    assert (json.loads(result.stdout)["patterns"], "Verify" in result.stderr) == (sequence.frame_count, True)
    for index, image in enumerate(draw(sequence)):
        assert emulator.device.patterns[index] == pack_bmp(image, sequence.bit_depth)
    assert emulator.device.running
    Path("p/pattern_000.bmp").unlink()
    assert "scan.toml describes" in run("upload p").stderr


@pytest.mark.parametrize(
    ("white", "mode", "option", "depth", "level"),
    [
        (255, "1", "", 1, 1),
        (255, "RGBA", "", 1, 1),
        (1, "L", "", 1, 1),
        (200, "P", "", 8, 200),
        (255, "L", "--bit-depth 4", 4, 15),
        (9, "L", "--bit-depth 4", 4, 9),
    ],
)
def test_any_folder_of_images_goes_in_natural_order(ask, emulator, white, mode, option, depth, level):
    Image.fromarray(STRIPES * white).convert(mode).save("p9.PNG")
    Image.new("L", (608, 684)).save("p10.bmp")
    assert ask(f"upload . {option}")["bit_depth"] == depth
    assert emulator.device.patterns == {0: pack_bmp(STRIPES * level, depth), 1: pack_bmp(STRIPES * 0, depth)}


@pytest.mark.parametrize(
    ("image", "line", "message"),
    [
        (Image.new("L", (1216, 684)), "upload .", "a.png is 1216x684"),
        (Image.new("I;16", (608, 684)), "upload .", "16-bit"),
        (Image.new("RGB", (608, 684), "red"), "upload .", "a.png is in colour"),
        (Image.new("L", (608, 684), 100), "upload . --bit-depth 1", "a.png has grey values"),
        (Image.new("L", (608, 684)), "upload . --exposure-us 10", "from 250"),
        (Image.new("L", (608, 684)), "upload a.png", "not a folder"),
        (Image.new("L", (608, 684)), "firmware install a.png", "a.png: This is not a firmware package"),
        (Image.new("L", (608, 684)), "custom load b.bin", "Cannot read b.bin"),
        (Image.new("L", (608, 684)), "info --trigger-period-us 5", "Give --ceramic too"),
    ],
)
def test_bad_input_is_named_and_sends_nothing(run, emulator, image, line, message):
    image.save("a.png")
    result = run(line)
    assert (result.exit_code, emulator.packets_received) == (1, 0)
    assert message in result.stderr


def test_the_public_names_are_documented():
    page = (Path(__file__).parents[3] / "docs/reference/lightcrafter.md").read_text(encoding="utf-8")
    assert [name for name in lightcrafter.__all__ if f"`{name}" not in page] == []
