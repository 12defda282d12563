"""Frames that do not show their patterns are named by file, and the cause only on evidence."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import scanner
from patterns import Gray, PatternSequence, Phase, make_sequence
from scanner.inspection.checking import recording_faults
from scanner.inspection.faults import find_faults
from scanner.simulation import Renderer, default_rig, spheres_scene
from tests.scanner.inspection import draws
from tests.scanner.inspection.test_random_layouts import PROJECTOR, RIG, renderer

NAMES = [f"<{index}>" for index in range(99)]


@cache
def shot(codec):
    sequence = make_sequence(PROJECTOR, codec)
    return scanner.Recording(sequence=sequence, frames=renderer().photograph_sequence(sequence), rig=RIG)


def fault(frames, sequence):
    (found,) = find_faults(frames, sequence, NAMES)[0]
    return found


@pytest.mark.parametrize(
    ("codec", "place"),
    [("square", 5), ("square", 15), ("sine", 2), ("gray", 9), ("xor04", 7), ("micro", 17), ("heterodyne", 6)],
)
def test_a_repeated_frame(codec, place):
    sequence, frames = shot(codec).sequence, shot(codec).frames
    assert find_faults(frames, sequence, NAMES)[0] == []
    assert f"<{place}> repeats <{place - 1}>. " in fault(draws.SPOILERS["repeated"](frames, place), sequence)


@pytest.mark.parametrize(
    ("codec", "spoiler", "place", "message"),
    [
        ("gray", "late", 6, "<6> repeats <5>, and the frames after it are late"),
        ("square", "late", 4, "<4> repeats <3>, and the frames after it are late"),
        ("square", "swapped", 4, "<3> and <4> are in each other's place"),
        ("square", "swapped", 15, "<14> and <15> are in each other's place"),
        ("gray", "swapped", 9, "<8> and <9> are in each other's place"),
        ("square", "missing", 15, "do not match .*<15>"),
        ("gray", "missing", 8, "do not match <8>"),
        ("micro", "swapped", 14, "<13> and <14> are in each other's place"),
    ],
)
def test_late_swapped_and_missing_frames(codec, spoiler, place, message):
    assert re.search(message, fault(draws.SPOILERS[spoiler](shot(codec).frames, place), shot(codec).sequence))


@pytest.mark.parametrize("codec", ["square", "gray"])
def test_movement_is_named_by_the_outlines(codec):
    frames = shot(codec).frames.copy()
    frames[14:] = np.roll(frames[14:], 5, axis=2)
    assert "<14>: the object or the scanner moved" in fault(frames, shot(codec).sequence)


def test_a_render_may_show_the_same_picture_twice():
    code = Gray(axis="x", bits=6, cell=16, inverses=True)  # its top bit is dark all over
    sequence = PatternSequence(PROJECTOR, [*make_sequence(PROJECTOR, "gray").blocks[:2], code])
    bits = [(np.arange(320) // 16 ^ np.arange(320) // 32) >> n & 1 for n in range(5, -1, -1)]
    light = np.array([np.ones(320), np.zeros(320), *(each for bit in bits for each in (bit, 1 - bit))])
    frames = ((0.1 + light[:, None]) * np.linspace(100, 200, 60)[:, None]).astype(np.uint8)
    assert find_faults(frames, sequence, NAMES)[0] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": 48}, "repeat every 2 Gray cells, but the layout's period and cell give 3"),
        ({"period": 33}, "repeat every 2 Gray cells, but the layout's period and cell give 2.06"),
        ({"direction": -1}, "run against the other patterns"),
        ({"offset_deg": 180}, "units from where the Gray code of <4> to <8> puts them"),
    ],
)
def test_a_layout_that_disagrees_with_its_frames(change, message):
    fringes, code = shot("sine").sequence.blocks
    assert isinstance(fringes, Phase)
    assert message in fault(
        shot("sine").frames, PatternSequence(PROJECTOR, [replace(fringes, **change), code])
    )


def test_one_of_two_cameras_is_upside_down():
    recording = replace(shot("square"), second_frames=shot("square").frames)
    pair = replace(RIG, second_camera=RIG.camera, second_from_camera=RIG.projector_from_camera)
    assert recording_faults(recording, pair) == []
    (found,) = recording_faults(replace(recording, second_frames=recording.frames[:, ::-1, ::-1]), pair)
    assert "the other way in second_frames[0]" in found


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frames: draws.SPOILERS["repeated"](frames, 15), "frame_015.png repeats frame_014.png"),
        (lambda frames: frames[:, ::-1, ::-1], "frame_000.png to frame_017.png, axis x runs against the rig"),
    ],
)
def test_reconstruct_inspect_and_batch_all_say_so(tmp_path, spoil, message):
    folder = tmp_path / "scans/part"
    replace(shot("square"), frames=spoil(shot("square").frames)).save(folder)
    with pytest.warns(scanner.ScannerWarning) as said:
        scanner.reconstruct(folder)
    assert message in str(said[0].message)
    found = scanner.inspect(folder)
    assert message in found.faults[0]
    assert found.to_dict()["faults"] == list(found.faults)
    assert "Faults:" in str(found)
    scanner.batch(folder.parent, out=tmp_path / "clouds", workers=1)
    (row,) = json.loads((tmp_path / "clouds/summary.json").read_text())["recordings"]
    assert message in row["warnings"][0]


@pytest.mark.parametrize("size", [(256, 192), (1024, 768)])
def test_the_long_run_code_is_judged_rightly_however_fine_its_cells(size):
    sequence, rig = make_sequence("dlp3010lc", "long-run"), default_rig(size, projector="dlp3010lc")
    frames = Renderer(spheres_scene(), rig, "dlp3010lc").photograph_sequence(sequence)
    names = list(map(str, range(len(frames))))
    assert not find_faults(frames, sequence, names)[0]
    assert find_faults(frames[[0, 1, 4, 5, 2, 3, *range(6, len(frames))]], sequence, names)[0]
