"""What a command imports decides how soon it starts."""

import subprocess
import sys

import pytest

from scanner.cli import COMMANDS
from tests.manual import ROOT

HEAVY = {"numba", "llvmlite", "cv2", "scipy", "PIL", "matplotlib", "open3d", "jinja2", "rich"}
CHILD = """
import sys
sys.path.insert(0, sys.argv[1])
from scanner.cli import main
for line in sys.argv[2:]:
    assert not main(line.split(), standalone_mode=False), line
print(*sys.modules)
"""


def imported(folder, *lines):
    output = subprocess.check_output([sys.executable, "-c", CHILD, ROOT, *lines], cwd=folder, text=True)
    return set(output.splitlines()[-1].split())


def test_the_list_of_commands_imports_none_of_them(tmp_path):
    assert not imported(tmp_path, "--help") & {*HEAVY, "numpy", *(f"scanner.cli.{c}" for c in COMMANDS)}


@pytest.mark.parametrize(
    ("lines", "unwanted"),
    [
        ([f"{name} --help" for name in COMMANDS if name not in ("board", "emulate")], {"numpy"}),
        (["init bench.toml", "thermal --dmd dlp3010lc --ceramic 55 --incident-watts 2.2"], {"numpy"}),
        (["board --out board.pdf", "patterns --projector lightcrafter --out bmp", "emulate --help"], set()),
    ],
)
def test_what_decodes_nothing_imports_nothing_heavy(tmp_path, lines, unwanted):
    assert not imported(tmp_path, *lines) & (HEAVY | unwanted)


def test_no_module_imports_numba_before_a_kernel_is_called():
    files = [
        path for package in ("patterns", "calibration", "scanner") for path in (ROOT / package).rglob("*.py")
    ]
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in files]
    with_kernels = [m for m, path in zip(modules, files, strict=True) if b"shared.jit" in path.read_bytes()]
    code = f"import sys, {', '.join(with_kernels)}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "False"
