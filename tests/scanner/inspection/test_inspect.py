import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import scanner
from patterns.blocks import Black, Gray, Phase, Skip, White
from patterns.codecs import make_sequence
from patterns.drawing import draw
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.cli import main
from scanner.inspection.inference import infer_sequence
from scanner.inspection.named import named_sequences
from scanner.inspection.projected import sequence_of_patterns
from scanner.inspection.quality import measure_quality
from scanner.inspection.scale import Hints
from tests.scanner.inspection.test_random_layouts import PROJECTOR, RIG, assert_same, renderer

CODE = Gray(axis="x", bits=5, cell=10)
SHOWN = PatternSequence(PROJECTOR, [Phase(axis="x", period=20, steps=4), CODE])


def save(folder, frames, stem="im "):
    folder.mkdir(exist_ok=True)
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{stem}{index}.bmp")
    return folder


@pytest.fixture(scope="module")
def frames():
    return renderer().photograph_sequence(SHOWN)


@pytest.fixture
def folder(tmp_path, frames):
    scanner.save_rig(RIG, tmp_path / "rig.json")
    return save(tmp_path / "scan", frames)


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def test_the_written_layout_loads_and_is_not_overwritten(folder):
    words = "inspect", folder, "--projector", "320x240", "--write", folder / "scan.toml"
    result = run(*words)
    assert result.exit_code == 0
    assert "inferred" in result.stdout
    assert "--cell" in result.stdout
    assert "# Assumed" in (folder / "scan.toml").read_text()
    assert_same(scanner.load(folder).sequence, SHOWN, units=0.3)
    assert run(*words).exit_code == 1
    report = json.loads(run("inspect", folder, "--json").stdout)
    assert not report["inferred"]
    assert report["quality"][0]["decoded"] > 0.9


def test_without_a_size_it_says_what_to_supply_and_writes_nothing(folder):
    result = run("inspect", folder, "--write", folder / "scan.toml")
    assert result.exit_code == 1
    assert "--projector" in result.stdout
    assert not (folder / "scan.toml").exists()
    with pytest.raises(scanner.ScannerError, match="--projector"):
        scanner.load(folder)


def test_reconstruct_infers_and_says_so(folder):
    with pytest.warns(scanner.ScannerWarning, match="inferred"):
        cloud = scanner.reconstruct(folder, RIG)
    assert np.nanmedian(np.abs(cloud.xyz - renderer().true_xyz)[..., 2]) < 0.5


def test_two_cameras_a_stray_frame_and_a_bystander(tmp_path, frames):
    stray = np.roll(frames.max(axis=0), 90, axis=1) * (np.arange(240) % 100 < 50)[:, None].astype(np.uint8)
    left = np.array([*frames, stray])
    save(tmp_path, left, "left_")
    save(tmp_path, np.roll(left, 40, axis=2), "right_")
    Image.fromarray(stray[:9]).save(tmp_path / "result.png")
    found = scanner.inspect(tmp_path)
    assert [block.kind for block in found.sequence.blocks] == ["phase", "gray", Skip.kind]
    assert len(found.quality) == 2
    assert not found.needs
    assert "result.png" in str(found)


def test_a_missing_frame_is_named(folder):
    (folder / "im 6.bmp").unlink()
    with pytest.raises(scanner.ScannerError, match="skip 6"):
        scanner.inspect(folder, rig=RIG)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frames: frames * 0, "Hardly any pixel"),
        (lambda frames: np.random.default_rng(0).integers(0, 255, frames.shape), "neither"),
        (lambda frames: frames[:4], "Nothing numbers"),
        (lambda frames: frames[:, :, ::-1], "runs against"),
        (
            lambda frames: np.delete(frames, 6, axis=0),
            "No pattern explains frame 7. Look there for a frame that is missing",
        ),
    ],
)
def test_what_cannot_be_understood_is_refused(frames, spoil, message):
    with pytest.raises(scanner.ScannerError, match=message):
        infer_sequence(spoil(frames), Hints(rig=RIG))


def test_the_projected_patterns_give_the_layout(folder, tmp_path):
    assert scanner.load(folder, save(tmp_path / "patterns", draw(SHOWN))).sequence == SHOWN


@pytest.mark.parametrize("codec", ["square", "gray", "heterodyne"])
def test_patterns_for_a_diamond_array(codec):
    shown = make_sequence("152x100:diamond", codec, axes="xy")
    assert_same(sequence_of_patterns(draw(shown) * 1, shown.projector)[0], shown, units=0.1)


def test_named_layouts():
    (opencv,) = named_sequences("opencv", MirrorArray(1280, 800), 44)
    assert opencv.blocks == (
        Gray(axis="x", bits=11, inverses=True),
        Gray(axis="y", bits=10, inverses=True),
        White(),
        Black(),
    )
    (brown,) = named_sequences("scan3d-capture", MirrorArray(1920, 1080), 42)
    assert brown.blocks == (
        White(),
        Black(),
        Gray(axis="x", bits=10, cell=2, inverses=True, start=32),
        Gray(axis="y", bits=10, cell=2, inverses=True, start=242),
    )
    with pytest.raises(scanner.ScannerError, match="42, 44"):
        named_sequences("opencv", MirrorArray(1280, 800), 43)


def test_advice_follows_the_exposure(frames):
    dim, bright = (measure_quality(np.clip(frames * by, 0, 255).astype(np.uint8), SHOWN) for by in (0.3, 2.5))
    assert "Raise the exposure" in dim.advice[0]
    assert bright.clipped > 0.3
    assert "Lower the exposure" in bright.advice[0]
    assert bright.harmonic_residual > 2 * measure_quality(frames, SHOWN).harmonic_residual


@pytest.mark.parametrize("inverses", [False, True])
def test_a_top_bit_whose_edge_is_out_of_view_is_counted(inverses):
    shown = PatternSequence(PROJECTOR, [White(), Black(), Gray(axis="x", bits=7, cell=4, inverses=inverses)])
    left = renderer().photograph_sequence(shown)[:, :, :200]
    assert infer_sequence(left, Hints(projector=PROJECTOR)).sequence == shown
