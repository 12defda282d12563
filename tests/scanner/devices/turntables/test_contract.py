"""What every turntable does, and then what every motorised one does."""

import logging
import math
import signal
import tomllib
from types import SimpleNamespace

import pytest

from patterns.errors import ScannerWarning
from scanner.devices import termination
from scanner.devices.drivers import TURNTABLES
from scanner.errors import DeviceError

MOTORS = [name for name in TURNTABLES.built_in if name != "manual"]
STEP = 0.06  # half of a Ciclop's


@pytest.fixture(params=MOTORS)
def board(request, plug):
    return plug(request.param)


@pytest.fixture(params=TURNTABLES.built_in)
def bench(request, stack, monkeypatch, capsys):
    """A table that stood at 7 when it was opened, and whatever turns it."""
    if request.param != "manual":
        board = request.getfixturevalue("plug")(request.param)
        board.position = board.target = 7.0
        return request.getfixturevalue("connect")(board, settle_s=2), board
    hand = SimpleNamespace(position=7.0, now=0.0, still_at=0.0, moving=False)

    def obey():
        hand.position += float(capsys.readouterr().err.split(" by ")[1].split("°")[0])
        hand.still_at = hand.now
        return "\n"

    monkeypatch.setattr("sys.stdin", SimpleNamespace(readline=obey))
    clock = SimpleNamespace(sleep=lambda seconds: setattr(hand, "now", hand.now + seconds))
    monkeypatch.setattr("scanner.devices.turntables._table.time", clock)
    stack.callback((table := TURNTABLES.load("manual")(settle_s=2).open()).close)
    return table, hand


def test_it_returns_settled_at_each_absolute_angle(bench):
    table, world = bench
    for angle in (0, 30, 30, -12.5, 365):
        table.turn_to(angle)
        assert world.position == pytest.approx(7 + angle, abs=STEP)
        assert not world.moving and world.now - world.still_at >= 2


@pytest.mark.parametrize("angle", [math.nan, math.inf])
def test_a_bad_angle_is_refused_and_does_no_harm(bench, angle):
    table, world = bench
    with pytest.raises(DeviceError, match="finite angle"):
        table.turn_to(angle)
    table.turn_to(9)
    assert world.position == pytest.approx(16, abs=STEP)


def test_it_closes_twice_and_then_refuses(bench):
    table, _ = bench
    table.close()
    table.close(after=KeyboardInterrupt())
    assert table.close not in termination._open
    with pytest.raises(DeviceError, match=f"The {table.name} is closed"):
        table.turn_to(1)


@pytest.mark.parametrize("name", TURNTABLES.built_in)
def test_the_example_gives_the_defaults(name):
    setup = TURNTABLES.load(name)
    keys = tomllib.loads(setup.example)
    assert setup(**keys) == setup(**{key: keys[key] for key in keys.keys() & {"port"}})
    with pytest.raises(DeviceError, match="settle_s must be from 0"):
        setup(**{**keys, "settle_s": -1})


def test_rounding_does_not_add_up(board, connect):
    table = connect(board, settle_s=0)
    for view in range(1, 41):
        table.turn_to(view * 0.16)
    assert board.position == pytest.approx(6.4, abs=STEP)


def test_it_waits_for_a_board_that_caps_the_speed(board, connect):
    board.most_speed = 3
    connect(board, settle_s=0).turn_to(45)
    assert not board.moving and board.position == pytest.approx(45, abs=STEP)


def test_the_speed_is_in_degrees_a_second(board, connect):
    table = connect(board, speed_deg_s=5, settle_s=0)
    began = board.now
    table.turn_to(20)
    assert 4 < board.now - began < 4.5


def test_the_motor_is_held_from_opening_to_closing(board, connect):
    table = connect(board)
    assert board.held
    table.turn_to(5)
    board.sleep(125)
    assert board.held
    table.close()
    assert not board.held
    assert board.written == (["$1=255", "$1=25"] if board.driver == "grbl" else [])


@pytest.mark.parametrize(
    ("number", "kind"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, termination.Terminated)]
)
def test_a_signal_stops_the_move(board, connect, stack, monkeypatch, number, kind):
    monkeypatch.setattr(termination.atexit, "register", lambda *call: None)
    usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
    stack.callback(signal.signal, number, signal.signal(number, usual))
    table = connect(board, speed_deg_s=5)
    assert signal.getsignal(number) is not signal.SIG_DFL  # which would end the tests
    board.after(2, lambda: signal.raise_signal(number))
    with pytest.raises(kind):
        table.turn_to(90)
    board.sleep(1)
    assert board.position == pytest.approx(10, abs=0.5)
    assert not (board.moving or board.held or board.stopped_dead)


@pytest.mark.parametrize("when_s", [0, 0.5, 3], ids=["during a view", "moving", "settling"])
@pytest.mark.parametrize(
    ("mishap", "message"),
    [("fail", "raised an alarm|reported an error"), ("brown_out", "was reset"), ("unplug", "link .* failed")],
)
def test_a_mishap_is_a_clear_error(board, connect, mishap, message, when_s):
    table = connect(board, settle_s=4)
    if when_s:
        board.after(when_s, getattr(board, mishap))
    else:
        getattr(board, mishap)()
    with pytest.raises(DeviceError, match=message) as raised:
        table.turn_to(18)
    assert board.port in str(raised.value)
    assert when_s or not any(line.startswith("G1") for line in board.heard)
    with pytest.raises(DeviceError, match="is closed"):
        table.turn_to(18)


def test_silence_is_a_clear_error(board, connect):
    table = connect(board)
    board.after(0.2, board.hang)
    with pytest.raises(DeviceError, match=r"did not answer [GM]\d"):
        table.turn_to(10)
    assert board.now < 40


def test_a_cable_pulled_after_the_last_view_only_warns(board, connect):
    table = connect(board)
    board.unplug()
    with pytest.warns(ScannerWarning, match="may still be held"):
        table.close()


def test_a_board_that_does_not_reset_on_opening_is_found(board, connect):
    board.events, board.deaf = [], False
    connect(board).turn_to(9)
    assert board.position == pytest.approx(9, abs=STEP)


def test_a_dead_board_is_refused_and_its_port_freed(board, connect):
    board.events = []
    for _ in range(2):
        with pytest.raises(DeviceError, match=r"Nothing on .* answers as .* at 115200 baud"):
            connect(board)


def test_the_traffic_is_logged(board, connect, caplog):
    with caplog.at_level(logging.DEBUG, "scanner.wire"):
        (table := connect(board)).turn_to(9)
    assert f"{table.name} > 'G1 X9.0000 F" in caplog.text and f"{table.name} < 'ok" in caplog.text
