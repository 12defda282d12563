"""How soon the commands start, and how their time and memory grow with ten times the pixels.

Each runs in a process of its own, as it does for a user. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import Results, median_seconds

SIZES = (1024, 768), (3238, 2429)
QUICK = (
    "--help",
    "reconstruct --help",
    "lightcrafter --help",
    "emulate --help",
    "init bench.toml --force",
    "thermal --dmd dlp3010lc --ceramic 55 --incident-watts 2.2",
    "board --out board.pdf --force",
    "patterns --projector lightcrafter --out stripes --force",
)
GROWING = {
    "scan, simulated": "scan --config simulated.toml --out scan --force",
    "doctor, simulated": "doctor --config simulated.toml",
    "inspect": "inspect scan",
    "reconstruct": "reconstruct scan --out cloud.ply",
    "batch": "batch scan --out clouds --force",
    "clean": "clean cloud.ply --remove-outliers --remove-backdrop --out clean.ply",
    "mesh": "mesh cloud.ply --out mesh.stl",
    "convert": "convert scan --out copy --force",
    "verify": "verify scan/cloud.ply",
    "report of a recording": "report scan --out page.html",
    "report of a cloud": "report scan/cloud.ply --out page.html",
    "compare": "compare scan/cloud.ply wall.obj --pose identity",
}
WALL = "v -300 -300 500\nv -300 300 500\nv 300 300 500\nv 300 -300 500\nf 1 2 3\nf 1 3 4\n"


def run(line: str, folder: Path, **environment: str) -> tuple[float, float]:
    """The processor's seconds in the command's own code, and its peak memory in GB."""
    command = [sys.executable, "-m", "scanner", *line.split()]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, **quiet) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"scanner {line} failed")
    return used.ru_utime, used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def costs(size: tuple[int, int], folder: Path) -> dict[str, tuple[float, float]]:
    setup = f'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = {list(size)}\n'
    (folder / "simulated.toml").write_text(setup)
    (folder / "wall.obj").write_text(WALL)
    return {name: run(line, folder) for name, line in GROWING.items()}


def main() -> None:
    results = Results()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # An installed package has its bytecode, whatever this checkout's settings.
        installed = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        times = median_seconds(*(partial(run, line, folder, **installed) for line in QUICK), repeats=5)
        for line, seconds in zip(QUICK, times, strict=True):
            results.target(
                f"scanner {line if line.endswith('--help') else line.split()[0]}", seconds, "s", at_most=0.25
            )

        costs((512, 384), folder)  # compiles the kernels
        small, large = (costs(size, folder) for size in SIZES)
        for name in GROWING:
            for what, unit, before, after in zip(
                ("time", "memory"), ("s", "GB"), small[name], large[name], strict=True
            ):
                results.target(f"{name}: {what}, from {before:.2f} {unit}", after / before, "x", at_most=10)
    results.finish()


if __name__ == "__main__":
    main()
