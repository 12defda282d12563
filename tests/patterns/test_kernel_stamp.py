"""A cached kernel must not outlive a change to anything that is compiled into it."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from patterns.shared.kernel_stamp import stamp

FILES = {
    "far_base": "BASE = 100\nUNUSED = 0\n",
    "far_values": """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from far_base import BASE
SCALE, TABLE, DEFAULT, ENCLOSED = BASE * 2, np.array([3, 4]), 5, 6
class Kind(IntEnum):
    ONE = 1
class Plan(NamedTuple):
    first: int
    second: int
""",
    "far_inner": """
import far_values
from far_values import DEFAULT, ENCLOSED, SCALE, Kind
from patterns.shared.jit import inline
def adding(more):
    return inline(lambda x: x + more)
add = adding(ENCLOSED)
@inline
def innermost(x, extra=DEFAULT):
    return add(x) * SCALE + far_values.TABLE[0] + Kind.ONE.value + extra - 7
""",
    "far_middle": """
from far_inner import innermost
from patterns.shared.jit import kernel
@kernel
def middle(x):
    return innermost(x)
""",
    "far_top": """
from far_middle import middle
from far_values import Plan
from patterns.shared.jit import inline, kernel
@kernel
def top(plan: Plan):
    return later(plan.first)
@inline
def later(x):
    return middle(x)
""",
}
RUN = "from far_top import Plan, top; print(top(Plan(1, 2)), len(top.stats.cache_hits))"


def write(folder, old="", new=""):
    assert not old or sum(text.count(old) for text in FILES.values()) == 1
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("BASE = 100", "BASE = 101", True),
        ("[3, 4]", "[2, 4]", True),
        (", 5, 6", ", 4, 6", True),
        (", 5, 6", ", 5, 7", True),
        ("ONE = 1", "ONE = 2", True),
        ("extra - 7", "extra + 7", True),
        ("extra - 7", "extra - 8", True),
        ("x + more", "x - more", True),
        ("first: int\n    second: int", "second: int\n    first: int", True),
        ("UNUSED = 0", "UNUSED = 1", False),
        ("def adding", "# A comment.\ndef adding", False),
    ],
)
def test_the_stamp_follows_code_and_constants_through_every_file(tmp_path, monkeypatch, old, new, matters):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    stamps = []
    for change in ((), (old, new)):
        write(tmp_path, *change)
        stamps.append(stamp(import_module("far_top").top))
        for name in FILES:
            del sys.modules[name]
    assert (stamps[0] != stamps[1]) == matters


def test_a_kernel_is_kept_until_a_constant_four_files_away_changes(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": ""}

    def run():
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    write(tmp_path)
    assert [run(), run()] == [["1402", "0"], ["1402", "1"]]
    (tmp_path / "far_base.py").write_text("BASE = 1000")
    assert run() == ["14002", "0"]
