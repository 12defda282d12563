"""Inference on other people's scans must agree with their layouts in datasets/."""

from pathlib import Path

import numpy as np
import pytest

import scanner
from patterns import Black, Gray, Phase, White
from scanner.inspection.layouts import given_layout, infer_layout
from scanner.inspection.scale import Hints
from scanner.recordings.layout import read_layout
from tests.scanner.inspection.test_random_layouts import assert_same

DATASETS = Path(__file__).parents[3] / "datasets"
SLSTUDIO_RIG = "slstudio-lc4500/calibration/calibration.xml"
SLSTUDIO = [
    ("slstudio-lc4500/skull_2x3", "slstudio-lc4500/skull_2x3.toml"),
    ("slstudio-lc4500/skull_gray", "slstudio-lc4500/skull_gray.toml"),
    *((f"slstudio-lc4500/calibration/calseq{n}", "slstudio-lc4500/calibration.toml") for n in range(1, 7)),
]


@pytest.mark.parametrize(
    ("folder", "layout", "rig"),
    [
        ("slmaster-mono", "slmaster-mono/scan.toml", "slmaster-mono/caliInfo.yml"),
        ("kamino-phase/object1", "kamino-phase/scan.toml", None),
        *((*scan, SLSTUDIO_RIG) for scan in SLSTUDIO),
    ],
)
def test_one_camera(shared, folder, layout, rig):
    data, true = shared / "data", read_layout(DATASETS / layout).sequence
    hints = Hints(projector=true.projector, rig=rig and scanner.load_rig(data / rig))
    found = infer_layout(data / folder, hints)
    assert not found.notes.needs
    assert_same(found.layout.sequence, true, units=1)


def test_two_cameras(shared):
    found = infer_layout(shared / "data/timbrist-stereo/origin", Hints())
    white, code, fringes, stray = found.layout.sequence.blocks
    assert [names[0] for names in found.layout.cameras] == ["LeftSc0_0.jpg", "RightSc0_0.jpg"]
    assert (white.kind, code.bits, fringes.steps, stray.kind) == ("white", 6, 4, "skip")
    assert fringes.period == 2 * code.cell
    assert fringes.offset_deg == pytest.approx(90, abs=5)


@pytest.mark.parametrize(("folder", "layout"), SLSTUDIO[:3])
def test_the_named_layout_of_slstudio(shared, folder, layout):
    true = read_layout(DATASETS / layout).sequence
    found = given_layout(shared / "data" / folder, Path("slstudio"), Hints(projector=true.projector))
    assert found.layout.sequence == true


def codes(bits, **fields):
    return [Gray(axis=axis, bits=bits, inverses=True, **fields) for axis in "xy"]


FIGURINE_FRINGES = [
    Phase(axis=axis, period=extent / count, steps=3, direction=-1)
    for axis, extent in (("x", 1920), ("y", 1080))
    for count in (16, 1)
]


@pytest.mark.parametrize(
    ("folder", "projector", "blocks"),
    [
        ("figurine-jpeg/gray", "1920x1080", [White(), Black(), *codes(10, cell=2)]),
        ("figurine-jpeg/fringes", "1920x1080", [White(), Black(), *FIGURINE_FRINGES]),
        ("gsoup-render", "800x800", [*codes(10), White(), Black()]),
    ],
)
def test_scans_with_no_rig(shared, folder, projector, blocks):
    found = scanner.inspect(shared / "data" / folder, projector=projector)
    assert list(found.sequence.blocks) == blocks
    assert not found.faults
    assert found.quality[0].decoded > 0.5


def test_a_pair_of_cameras_whose_finest_bits_are_dim_and_unresolved(shared):
    folder = shared / "data/zeng-panel"
    with pytest.warns(scanner.ScannerWarning, match="inferred"):
        cloud = scanner.reconstruct(folder, folder / "rig.json")
    assert len(cloud.points) > 230_000
    assert np.median(cloud.points[:, 2]) == pytest.approx(403, abs=2)
