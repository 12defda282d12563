import cv2
import pytest

import scanner
from scanner.recordings import layout_text


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def foreign(small_recording, here):
    """Writes the frames as another program would, with rig.json and layout.toml outside the folder."""
    scanner.save_rig(small_recording.rig, "rig.json")
    (here / "layout.toml").write_text(layout_text(small_recording.sequence))

    def write(name, suffix="png", *, described=False):
        (here / name).mkdir(parents=True)
        for index, frame in enumerate(small_recording.frames):
            cv2.imwrite(f"{name}/{index}.{suffix}", frame)
        if described:
            (here / name / "scan.toml").write_text(layout_text(small_recording.sequence))
        return here / name

    return write
