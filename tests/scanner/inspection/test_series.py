"""Folders as people keep them: which images are the frames, and of how many cameras."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

import scanner
from patterns import Black, Gray, PatternSequence, Phase, White, draw, make_sequence
from scanner.inspection.layouts import infer_layout
from scanner.inspection.scale import Hints
from tests.scanner.inspection.test_random_layouts import PROJECTOR, RIG, renderer

CODES = [Gray(axis=axis, bits=6, cell=8 // (1 + (axis == "y")), inverses=True) for axis in "xy"]
BOTH = PatternSequence(PROJECTOR, [*CODES, White(), Black()])
PAIR = replace(
    RIG,
    projector=None,
    projector_from_camera=None,
    second_camera=RIG.camera,
    second_from_camera=RIG.projector_from_camera,
)


@cache
def photographs(sequence=BOTH):
    return renderer().photograph_sequence(sequence)


def save(folder, name, frames):
    names = [name.format(index) for index in range(len(frames))]
    for each, frame in zip(names, frames, strict=True):
        (folder / each).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(frame).save(folder / each)
    return names


def cameras(folder, **hints):
    return [list(names) for names in infer_layout(folder, Hints(projector=PROJECTOR, **hints)).layout.cameras]


@pytest.mark.parametrize(
    ("x", "y"), [("cols/{}.bmp", "rows/{}.bmp"), ("h_{}.bmp", "v_{}.bmp"), ("p_0_{}.bmp", "p_1_{}.bmp")]
)
def test_one_sequence_in_two_series(tmp_path, x, y):
    frames = photographs()
    names = save(tmp_path, x, frames[:12]) + save(tmp_path, y, frames[12:24])
    names += save(tmp_path, "white.bmp", frames[24:25]) + save(tmp_path, "black.bmp", frames[25:])
    (found,) = cameras(tmp_path)
    assert [name for name in found if name in names[:24]] == names[:24]
    assert set(found) == set(names)


def test_inverses_in_a_folder_of_their_own(tmp_path):
    frames = photographs()[:12]
    pairs = zip(
        save(tmp_path, "pos/{}.bmp", frames[::2]), save(tmp_path, "neg/{}.bmp", frames[1::2]), strict=True
    )
    assert cameras(tmp_path) == [[name for pair in pairs for name in pair]]


def test_plain_frames_under_any_name(tmp_path):
    frames = photographs()
    names = save(tmp_path, "bit{}.bmp", frames[:12:2])
    plain = save(tmp_path, "off.bmp", frames[25:]) + save(tmp_path, "on.bmp", frames[24:25])
    assert cameras(tmp_path) == [names + plain]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("L/{}.bmp", "R/{}.bmp"),
        ("{:02}_1.bmp", "{:02}_2.bmp"),
        ("cam1_im{}.bmp", "cam2_im{}.bmp"),
        ("a/x/{}.bmp", "b/x/{}.bmp"),
    ],
)
def test_two_cameras(tmp_path, first, second):
    frames = photographs()[:12]
    names = [save(tmp_path, first, frames), save(tmp_path, second, np.roll(frames, 20, axis=2))]
    assert cameras(tmp_path) == names


def test_a_second_scan_from_one_place_is_no_second_camera_unless_the_rig_says_so(tmp_path):
    names = [save(tmp_path, name, photographs()[:12]) for name in ("a_{}.bmp", "b_{}.bmp")]
    assert cameras(tmp_path) == names[:1]
    assert cameras(tmp_path, rig=PAIR) == names


def test_images_of_another_size_are_another_series(tmp_path):
    names = save(tmp_path, "im{}.bmp", photographs()[:12])
    save(tmp_path, "small{}.bmp", photographs()[:14, ::2, ::2])
    assert cameras(tmp_path, rig=RIG) == [names]


@pytest.mark.parametrize("frames", ["photo{}.bmp", "photos/{}.bmp"])
def test_the_patterns_among_the_frames_give_an_unusual_cell(tmp_path, frames):
    shown = PatternSequence(PROJECTOR, [Phase(axis="x", period=22, steps=4), Gray(axis="x", bits=5, cell=11)])
    save(tmp_path, "a{}.bmp", draw(shown))
    names = save(tmp_path, frames, photographs(shown))
    found = infer_layout(tmp_path, Hints(rig=RIG)).layout
    assert (found.sequence, found.cameras) == (shown, (tuple(names),))


def test_a_surplus_bit_makes_it_ask_for_the_cell(tmp_path):
    shown = PatternSequence(
        PROJECTOR, [White(), Black(), Phase(axis="x", period=12, steps=4), Gray(axis="x", bits=6, cell=12)]
    )
    save(tmp_path, "{}.bmp", photographs(shown))
    with pytest.raises(scanner.ScannerError, match="No convention settles it: give --cell"):
        scanner.load(tmp_path, rig=RIG)
    with pytest.warns(scanner.ScannerWarning, match="inferred"):
        assert scanner.load(tmp_path, rig=RIG, cell=12).sequence == shown


def test_our_own_default_sequence_needs_no_layout(tmp_path):
    shown = make_sequence(PROJECTOR)
    save(tmp_path, "{}.bmp", photographs(shown))
    fringes, code = scanner.inspect(tmp_path, rig=RIG).sequence.blocks
    assert (fringes.period, code) == (12, shown.blocks[1])
    assert fringes.offset_deg == pytest.approx(15, abs=3)


def test_a_refusal_names_the_files_and_does_not_blame_movement(tmp_path):
    frames = photographs()[:12].copy()
    frames[5] = frames[4]
    save(tmp_path, "im{}.bmp", frames)
    with pytest.raises(
        scanner.ScannerError, match=r"closest reading .* im5\.bmp repeats im4\.bmp"
    ) as refusal:
        scanner.inspect(tmp_path, rig=RIG)
    assert "moved" not in str(refusal.value)
