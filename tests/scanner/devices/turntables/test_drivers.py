"""What is peculiar to one driver, and what goes wrong before a port is open."""

import errno
import io
import os
import sys
from types import SimpleNamespace

import pytest

from patterns.errors import ScannerWarning
from scanner.devices.drivers import TURNTABLES
from scanner.devices.turntables import _port
from scanner.errors import DeviceError

GrblSetup = TURNTABLES.load("grbl")


def test_the_prompt_goes_to_stderr_until_the_input_ends(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    table = TURNTABLES.load(TURNTABLES.default)().open()
    for angle in (0, 30, 75):
        table.turn_to(angle)
    out, err = capsys.readouterr()
    assert not out and err.splitlines()[1:] == [
        "Turn the table by 45°, to 75° from its start. Then press Enter."
    ]
    with pytest.raises(DeviceError, match=r"input ended .* 90°.*terminal"):
        table.turn_to(90)


@pytest.mark.parametrize("driver", ["grbl", "marlin"])
def test_units_are_scaled_and_may_be_reversed(plug, connect, driver):
    connect(board := plug(driver), units_per_turn=-40, speed_deg_s=18).turn_to(90)
    assert (board.position, board.speed) == (-10, 2)


def test_grbl_writes_no_setting_unasked(plug, connect):
    with pytest.warns(ScannerWarning, match="hold = true"):
        connect(board := plug("grbl"), hold=None).close()
    connect(board, hold=False).close()
    board.settings["$1"] = "255"
    connect(board, hold=None).close()
    connect(board, hold=True).close()
    assert not board.written


def test_grbl_is_unlocked_and_gets_its_setting_back_after_an_alarm(plug, connect):
    (board := plug("grbl")).locked = True
    (table := connect(board)).turn_to(5)
    board.fail()
    with pytest.raises(DeviceError, match="ALARM:1"):
        table.turn_to(10)
    assert (board.position, board.settings["$1"]) == (5, "25")


def test_grbl_reports_a_pause_and_a_refusal(plug, connect):
    with pytest.raises(DeviceError, match=r"refused a command.*'error:20' after G92 A0"):
        connect(board := plug("grbl"), axis="A")
    table = connect(board)
    board.after(0.5, lambda: board.at_once("!"))
    with pytest.raises(DeviceError, match="was paused"):
        table.turn_to(30)


def test_a_board_that_dtr_holds_in_reset_is_found(plug, connect, monkeypatch):
    (board := plug("grbl")).events = []
    monkeypatch.setattr(
        "serial.Serial._update_dtr_state", lambda port: port.dtr or board.after(1, board.boot)
    )
    connect(board).turn_to(5)
    assert board.position == 5


@pytest.mark.parametrize(("firmware", "driver"), [("grbl", "ciclop"), ("ciclop", "grbl"), ("grbl", "marlin")])
def test_other_firmware_is_refused(plug, connect, firmware, driver):
    with pytest.raises(DeviceError, match=r"Nothing on .* driver, port and baud"):
        connect(plug(firmware), driver)


@pytest.mark.parametrize("axis", "ZE")
def test_marlins_guard_is_lifted_only_while_it_is_open(plug, connect, axis):
    (board := plug("marlin")).axis = axis
    (table := connect(board, axis=axis)).turn_to(-20)
    table.close()
    assert board.position == -20 and board.guarded


@pytest.mark.parametrize(
    ("build", "message"),
    [
        ({"needs_homing": True}, "sent to X-20, but reports .*X:0.00"),
        ({"lacks": {"M211"}}, "sent to X-20, but reports .*X:0.00"),
        ({"lacks": {"M400"}}, "lacks a command.*M400"),
        ({"lacks": {"M302"}, "axis": "E"}, "cold extrusion"),
    ],
)
def test_marlins_ok_is_not_taken_for_a_move(plug, connect, build, message):
    vars(board := plug("marlin")).update(build)
    table = connect(board, axis=board.axis)
    with pytest.raises(DeviceError, match=message):
        table.turn_to(-20)


@pytest.mark.parametrize("key", ["baud", "speed_deg_s", "units_per_turn"])
def test_a_key_out_of_range_is_refused(key):
    with pytest.raises(DeviceError, match=f"{key} must be from"):
        GrblSetup(port="unused", **{key: 0})


@pytest.mark.parametrize(("module", "remedy"), [(None, "needs pyserial"), (SimpleNamespace(), "uninstall")])
def test_a_missing_library_gets_the_install_line(monkeypatch, tmp_path, module, remedy):
    monkeypatch.setitem(sys.modules, "serial", module)
    with pytest.raises(DeviceError, match=rf'(?s){remedy}.*pip install "\.\[turntable\]"'):
        GrblSetup(port=str(tmp_path / "port")).open()


def test_a_missing_wrong_or_busy_port_gets_its_remedy(plug, connect, tmp_path):
    connect(board := plug("grbl"))
    (tmp_path / "file").touch()
    remedies = {tmp_path / "none": "no such port.*list_ports", tmp_path / "file": "Check port and baud"}
    for port, remedy in {**remedies, board.port: "in use"}.items():
        with pytest.raises(DeviceError, match=remedy):
            GrblSetup(port=str(port)).open()


@pytest.mark.parametrize(("mode", "remedy"), [(0o660, "usermod -aG uucp "), (0o600, "chown ")])
def test_a_denied_port_names_its_group(plug, monkeypatch, tmp_path, mode, remedy):
    def deny(*_):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    node = SimpleNamespace(stat=lambda: SimpleNamespace(st_gid=14, st_mode=mode), group=lambda: "uucp")
    monkeypatch.setattr(_port, "Path", lambda _: node)
    monkeypatch.setattr("serial.serialposix.os", SimpleNamespace(**{**vars(os), "open": deny}))
    with pytest.raises(DeviceError, match=f"Permission is denied.*sudo {remedy}"):
        GrblSetup(port=str(tmp_path / "port")).open()
