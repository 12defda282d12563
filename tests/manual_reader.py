"""Follows a page of the manual in the current folder, as a reader with no hardware would."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import tomli_w
from click.testing import CliRunner

from scanner.cli import main
from scanner.setup.reading import read_setup
from tests.manual import fences

NEEDS_HARDWARE = "# Needs hardware"  # a Python block that begins so is compiled and never run
CANNOT_RUN = re.compile(r"# needs (hardware|a display|a cluster|the data set)$")  # ends a command line
EDIT = re.compile(r"# In (\S+\.toml)\n")  # begins a TOML block whose keys the reader puts into that file
HARDWARE = re.compile(
    r"BaslerCamera|GenICamCamera|Webcam|ScreenProjector|VideoCapture|draw_geometries|\.view\("
    r"|^scanner (view|app) |--scheduler|\b(?!127\.)\d+\.\d+\.\d+\.\d+"
)


def shell_lines(source):
    return [line.strip() for line in source.replace("\\\n", " ").splitlines() if line.strip()]


class Reader(ExitStack):
    def __init__(self, camera_size):
        super().__init__()
        self._camera_size = camera_size
        self._names = {"__name__": "__main__"}
        self._setups = {}  # each set-up file as the reader has it; the folder holds its stand-in
        self._ports = {}  # for a port that the page names, the free one on which its emulator listens

    def follow(self, page):
        for number, language, source in fences(page):
            if language == "python":
                code = compile("\n" * number + source, page, "exec")  # so a traceback gives the page's line
                if not source.startswith(NEEDS_HARDWARE):
                    assert not HARDWARE.search(source), f"Begin line {number + 1} with {NEEDS_HARDWARE!r}"
                    exec(code, self._names)
            elif language == "sh":
                for line in shell_lines(source):
                    if line.startswith("scanner ") and not CANNOT_RUN.search(line):
                        self.type(line)
            elif language == "toml" and (edit := EDIT.match(source)):
                setup = self._setups[edit[1]]
                for key, value in tomllib.loads(source).items():
                    setup[key] = setup[key] | value if isinstance(value, dict) else value
                self._swap_in_simulation(edit[1])

    def type(self, line):
        assert not HARDWARE.search(line), f"Mark this line with what it needs: {line}"
        words = shlex.split(line, comments=True)[1:]
        if words[0] == "emulate":
            self._start_emulator(words)
            return
        if words[0] == "lightcrafter":
            port = self._ports.get(_value(words, "--port", "21845"))
            assert port and _value(words, "--host") == "127.0.0.1", f"Start an emulator before: {line}"
            words = _with_port(words, port)
        if config := _value(words, "--config"):
            assert config in self._setups, f"Write the set-up file with scanner init before: {line}"
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\nexited with {result.exit_code}:\n{result.output}"
        if words[0] == "init":
            (file,) = (word for word in words if word.endswith(".toml"))
            self._setups[file] = tomllib.loads(Path(file).read_text(encoding="utf-8"))
            self._swap_in_simulation(file)

    def _swap_in_simulation(self, name):
        """Check the reader's set-up file, and leave a small simulated bench with its rig in its place."""
        file, setup = Path(name), self._setups[name]
        file.write_text(tomli_w.dumps(setup), encoding="utf-8")
        read_setup(file, with_rig=False)  # opens no device; the rig is that of the simulated projector
        stand_in = {key: setup[key] for key in ("format", "rig") if key in setup}
        stand_in["simulation"] = {"scene": "spheres", "camera_size": self._camera_size}
        file.write_text(tomli_w.dumps(stand_in), encoding="utf-8")

    def _start_emulator(self, words):
        """In a process of its own, as it runs until it is stopped."""
        command = [sys.executable, "-m", "scanner", *_with_port(words, "0"), "--json"]
        process = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.callback(process.kill)
        self._ports[_value(words, "--port", "21845")] = str(json.loads(process.stdout.readline())["port"])


def _value(words, option, default=None):
    return words[words.index(option) + 1] if option in words else default


def _with_port(words, port):
    if "--port" not in words:
        return [*words, "--port", port]
    at = words.index("--port") + 1
    return [*words[:at], port, *words[at + 1 :]]
