import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from patterns.shared.jit import over_rows

ROOT = Path(__file__).parents[2]
PROBE = """
from calibration import Lens, _kernels
Lens(fx=1, fy=1, cx=0, cy=0).project([0, 0, 1])
print(len(_kernels.project_points.stats.cache_hits), _kernels.project_points.stats.cache_path)
"""


@pytest.mark.parametrize("height", [0, 1, 17, 1000])
def test_bands_cover_every_row_once(height):
    rows = []
    over_rows(height, lambda first, end: rows.extend(range(first, end)))
    assert sorted(rows) == list(range(height))


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by XDG_CACHE_HOME")
def test_an_install_that_cannot_be_written_caches_in_the_users_folder(tmp_path):
    for package in ("patterns", "calibration"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "calibration/__pycache__").touch()  # unlike permissions, this stops root too
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", PROBE], cwd=tmp_path, env=environment, text=True
        ).split()
        for _ in range(2)
    ]
    assert [hits for hits, _ in runs] == ["0", "1"]
    assert runs[1][1].startswith(str(tmp_path / "cache"))


@pytest.mark.parametrize("height", [0, 1000])
def test_other_work_is_done_once_in_the_callers_thread(height):
    rows, threads = [], []
    over_rows(height, lambda a, b: rows.extend(range(a, b)), lambda: threads.append(threading.get_ident()))
    assert (sorted(rows), threads) == (list(range(height)), [threading.get_ident()])
