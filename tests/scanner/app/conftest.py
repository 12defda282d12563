from contextlib import ExitStack
from pathlib import Path

import pytest

from scanner.app.desk import Desk
from tests.running_app import page_at, running

SETUP = """# My bench
format = 1

[simulation]
scene = "spheres"  # two of them
camera_size = [256, 192]

[capture]
exposure_us = 20000  # for white plaster
"""


@pytest.fixture
def work(tmp_path, monkeypatch):
    """The working folder, with a set-up file."""
    (tmp_path / "work").mkdir()
    (tmp_path / "work/bench.toml").write_text(SETUP)
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def desk(work):
    return Desk(Path("bench.toml"))


@pytest.fixture
def address(desk):
    with running(desk) as address:
        yield address


@pytest.fixture
def page(address):
    with page_at(address) as page:
        page.until(lambda state: state["bench"]["open"] and not state["busy"])
        yield page


@pytest.fixture
def browse(browser):
    """Open an address. The test fails on a script error, or a request for any other host."""
    problems = []

    def open_page(address):
        own = ("data:", "blob:", address.partition("?")[0])
        tab = tabs.enter_context(browser.new_page(viewport={"width": 1000, "height": 700}))
        tab.set_default_timeout(180_000)
        tab.on("pageerror", problems.append)
        tab.on("console", lambda message: message.type == "error" and problems.append(message.text))
        tab.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        tab.goto(address)
        return tab

    with ExitStack() as tabs:
        yield open_page
        assert not problems
