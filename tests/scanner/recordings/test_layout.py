from pathlib import Path

import numpy as np
import pytest

from patterns import Black, Gray, MirrorArray, PatternSequence, Phase, Skip, White
from scanner import load
from scanner.errors import RecordingError
from scanner.recordings import layout_text
from scanner.recordings.layout import read_layout

DATASETS = Path(__file__).parents[3] / "datasets"
TEXT = """format = 1

[projector]
model = "lightcrafter"

[[blocks]]
kind = "phase"
axis = "x"
period = 60
steps = 12

[[blocks]]
kind = "white"
"""


def test_the_written_text_is_tidy():
    assert (
        layout_text(PatternSequence("lightcrafter", [Phase(axis="x", period=60, steps=12), White()])) == TEXT
    )


@pytest.mark.parametrize(
    "projector",
    [
        "dlp3010lc",
        "912x1140:diamond",
        MirrorArray(608, 684, "diamond", shifted_rows="even", model="lightcrafter"),
        MirrorArray(10, 20, model="home-made"),
    ],
)
def test_round_trip(tmp_path, projector):
    phase = Phase(axis="y", period=np.float64(200 / 3), steps=np.int64(4), direction=-1, offset_deg=7.5)
    gray = Gray(axis="y", bits=5, cell=2.5, inverses=True, start=3, order="lsb")
    sequence = PatternSequence(projector, [phase, gray, White(), Black(), Skip()])
    (tmp_path / "scan.toml").write_text(layout_text(sequence))
    assert read_layout(tmp_path / "scan.toml").sequence == sequence


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("period", "peroid", "number 1: unknown key 'peroid'. Did you mean 'period'"),
        ('kind = "white"', 'knid = "white"', "number 2.*Did you mean 'kind'"),
        ('"white"', '"whit"', "Did you mean 'white'"),
        ("[projector]", "[projecter]", "Did you mean 'projector'"),
        ("lightcrafter", "lightcrafer", "Did you mean 'lightcrafter'"),
        ("model =", "rows = 5\nmodel =", "has rows = 684"),
        ('"white"', '"white"\nrig = "rig.json"', "Move it above"),
        ("steps = 12", "", "'steps' is missing"),
        ("steps = 12", 'steps = "12"', "whole number"),
        ("60", "60,5", "line 9.*with a point"),
        ('"x"', "x", "in quotes"),
        ("format = 1", "format = 2\nnovel = 1", "newer.*Upgrade"),
        ("format = 1", "format = true", "whole number"),
        ("format = 1", "rig = 3", "rig must be text"),
        ("format = 1", '[cameras]\nframes = "*"', "double brackets"),
        ("format = 1", "[[cameras]]\n[[cameras]]", "each must name its frames"),
        ("format = 1", '[checksums]\n"a.png" = "12"', "sha256"),
    ],
)
def test_each_slip_is_named(tmp_path, old, new, cause):
    (tmp_path / "scan.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(RecordingError, match=rf"scan\.toml.*{cause}"):
        read_layout(tmp_path / "scan.toml")


@pytest.mark.parametrize(
    ("folder", "layout", "shape", "focal"),
    [
        ("slmaster-mono", "slmaster-mono/scan", (18, 1024, 1280), 1754),
        ("slstudio-lc4500/skull_2x3", "slstudio-lc4500/skull_2x3", (6, 1352, 1688), 2195),
        ("slstudio-lc4500/skull_gray", "slstudio-lc4500/skull_gray", (12, 1352, 1688), 2195),
        ("slstudio-lc4500/calibration/calseq1", "slstudio-lc4500/calibration", (12, 1352, 1688), 2195),
        ("kamino-phase/object1", "kamino-phase/scan", (32, 1216, 1936), None),
    ],
)
def test_public_sets_load_from_their_layout_alone(shared, folder, layout, shape, focal):
    recording = load(shared / "data" / folder, DATASETS / f"{layout}.toml")
    assert recording.frames.shape == shape
    assert (recording.rig and round(recording.rig.camera.fx)) == focal
