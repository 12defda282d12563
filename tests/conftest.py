import importlib.util
import ipaddress
import os
import signal
import socket
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from patterns import make_sequence
from scanner import Recording
from scanner.cli import main
from scanner.simulation import Renderer, default_rig, spheres_scene
from tests.traced_scenes import remembering

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell's & ignores SIGINT, and so would every process that a test starts and then interrupts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)  # still deaf here, but a handler is not inherited


@pytest.fixture(autouse=True)
def no_progress(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("scanner.cli._progress.QUIET_S", float("inf"))


@pytest.fixture(autouse=True, scope="session")
def traced_once():
    with remembering():
        yield


def is_loopback(host):
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@pytest.fixture(autouse=True, scope="session")
def loopback_only():
    """Fail any test that looks up, connects to, sends to or listens on anything but loopback."""

    def check(host):
        if not is_loopback(host):
            pytest.fail(f"Tests may use loopback only, not {host!r}")

    def guard_method(real):
        def guarded(sock, *args):
            if sock.family in (socket.AF_INET, socket.AF_INET6):
                check(args[-1][0])
            return real(sock, *args)

        return guarded

    def guarded_lookup(host, *args, _real=socket.getaddrinfo, **options):
        check(host)
        return _real(host, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("connect", "connect_ex", "sendto", "bind"):
            patch.setattr(socket.socket, name, guard_method(getattr(socket.socket, name)))
        patch.setattr(socket, "getaddrinfo", guarded_lookup)
        yield check


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's captures and recorded wire traffic."""
    folder = os.environ.get("SCANNER_SHARED")
    if not folder:
        pytest.skip("SCANNER_SHARED does not name the folder of real captures and wire vectors")
    return Path(folder)


@pytest.fixture(scope="session")
def require_extra():
    """Call with a module and its extra. If it is missing the test is skipped, or under CI=true fails."""

    def require(module, extra):
        if importlib.util.find_spec(module) is None:
            stop = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
            stop(f"{module} is missing: install the extra '{extra}'")

    return require


@pytest.fixture(scope="session")
def small_recording():
    """Two spheres before a wall with the default codec, at 512×384."""
    rig, sequence = default_rig((512, 384)), make_sequence("lightcrafter")
    frames = Renderer(spheres_scene(), rig).photograph_sequence(sequence)
    frames.flags.writeable = False
    return Recording(sequence=sequence, frames=frames, rig=rig)


@pytest.fixture
def run_cli():
    """Run the command in this process. A traceback fails the test."""
    return lambda *args: CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
