from contextlib import ExitStack
from importlib import import_module

import pytest

from scanner.devices.drivers import TURNTABLES


@pytest.fixture
def stack(monkeypatch):
    """It unwinds before the patches do, so that tables close by their board's clock."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def plug(stack, monkeypatch, require_extra):
    """Call with a driver's name for a stand-in that boots soon, and by whose clock the drivers run."""
    require_extra("serial", "turntable")
    pytest.importorskip("tty", reason="Windows has no pseudo-terminals")

    def plug(driver):
        board = getattr(import_module("tests.scanner.devices.turntables.stand_ins"), driver.title())()
        board.driver, board.deaf = driver, True
        board.after(board.boot_s, board.boot)
        stack.callback(board.close)
        monkeypatch.setattr("scanner.devices.turntables._port.time", board)
        return board

    return plug


@pytest.fixture
def connect(stack):
    def connect(board, driver=None, **keys):
        driver = driver or board.driver
        keys = {"hold": True, **keys} if driver == "grbl" else keys
        table = TURNTABLES.load(driver)(port=board.port, **keys).open()
        stack.callback(table.close, after=SystemExit())
        return table

    return connect
