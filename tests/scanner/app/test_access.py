"""Only the app's own page, on this machine and with the token, is answered."""

import http.client
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from scanner.app.desk import Desk
from tests.manual import ROOT
from tests.running_app import link_of, page_at, running


@pytest.fixture(scope="module")
def address():
    with running(Desk()) as address:
        yield address


def get(address, path, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port)
    try:
        connection.request("GET", path.format(token=parts.query.removeprefix("token=")), headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def joins(address, link, **options):
    with socket.create_connection(("127.0.0.1", urlsplit(address).port)) as wire:
        try:
            with connect(link, sock=wire, proxy=None, **options) as joined:
                return '"you"' in joined.recv(60)
        except InvalidStatus as refusal:
            assert refusal.response.status_code == 403
            return False


def test_the_page_may_load_only_from_the_app(address):
    status, text, headers = get(address, "/?token={token}")
    assert status == 200 and "://" not in text and "Set-Cookie" not in headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert get(address, "/{token}/viewer/painter.js")[2]["Content-Type"].startswith("text/javascript")


@pytest.mark.parametrize(
    "path", ["/", "/?token=", "/?token=%C3%A9", "/?token={token}x", "/main.js", "/x/main.js"]
)
def test_nothing_is_served_without_the_token(address, path):
    status, text, _ = get(address, path)
    assert status == 403 and "token" in text and urlsplit(address).query[6:] not in text


@pytest.mark.parametrize(
    "path", ["/{token}/../server.py", "/{token}/%2e%2e/server.py", "/{token}/bench.toml"]
)
def test_no_file_is_served_by_its_path(address, path):
    assert get(address, path)[0] == 404


@pytest.mark.parametrize(
    ("host", "origin", "answered"),
    [
        ("127.0.0.1:9000", "http://127.0.0.1:9000", True),  # through a tunnel
        ("localhost:9000", None, True),
        ("bench.example:9000", None, False),
        ("localhost.example", "http://localhost.example", False),
        ("127.0.0.1:9000", "http://127.0.0.1:9001", False),
        ("127.0.0.1:9000", "http://bench.example", False),
        ("127.0.0.1:9000", "null", False),
    ],
)
def test_host_and_origin_are_checked_on_both_routes(address, host, origin, answered):
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    assert get(address, "/?token={token}", **headers)[0] == (200 if answered else 403)
    assert joins(address, link_of(address).replace(urlsplit(address).netloc, host), origin=origin) == answered


def test_the_websocket_needs_the_token(address):
    assert not joins(address, f"ws://{urlsplit(address).netloc}/x/link")


def test_bad_options_are_named(run_cli, address, tmp_path):
    assert "cannot be used" in run_cli("app", "--port", urlsplit(address).port).stderr
    assert "does not exist" in run_cli("app", "--config", tmp_path / "none.toml").stderr
    assert run_cli("app", "--config", "bench.toml", "--simulated").exit_code == 2


CHILD = """
import sys
sys.path.insert(0, sys.argv.pop(1))
from scanner.cli import main
from scanner.devices.lightcrafter.emulator.emulated import EmulatedLightCrafter as Emulated

def close(self, close=Emulated.close):
    print("lit:", self.lit, flush=True)
    close(self)

Emulated.close = close
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_the_command_listens_on_loopback_and_ends_dark(work, name):
    command = [sys.executable, "-c", CHILD, ROOT, "app", "--config", "bench.toml", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            address = app.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
            assert {each.laddr.ip for each in psutil.Process(app.pid).net_connections()} == {"127.0.0.1"}
            with page_at(address, "?fresh") as page:
                page.until(lambda state: state.get("picture"))
                app.send_signal(getattr(signal, name))
                assert app.communicate(timeout=60)[0] == "lit: {}\n"
        finally:
            app.kill()
