import struct
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

from calibration import Lens, Rig, Transform
from calibration.errors import RigError
from calibration.files import save_rig
from patterns import Black, PatternSequence, Phase, White
from scanner import load
from scanner.errors import OutputError, RecordingError
from scanner.recordings import Recording, layout_text

SEQUENCE = PatternSequence("lightcrafter", [Phase(axis="x", period=16, steps=3), White()])
LENS = Lens(fx=50, fy=50, cx=16, cy=12, size=(32, 24))
RIG = Rig(
    camera=LENS, projector=replace(LENS, size=None), projector_from_camera=Transform(np.eye(3), [9, 0, 0])
)


def noise(top=255, shape=(4, 24, 32)):
    return np.random.default_rng(top).integers(0, top + 1, shape).astype(np.min_scalar_type(top))


def foreign(folder, frames, suffix=".png", sequence=SEQUENCE, extra=""):
    """A folder as other software writes it, numbered from 8 with no padding."""
    for number, frame in enumerate(frames, start=8):
        bgr = frame[..., ::-1] if frame.ndim == 3 else frame
        (folder / f"é {number}{suffix}").write_bytes(cv2.imencode(suffix, bgr)[1])
    (folder / "scan.toml").write_text(layout_text(sequence) + extra, encoding="utf-8")
    return folder


@pytest.mark.parametrize("top", [255, 4095, 65535])
def test_round_trip(tmp_path, top):
    saved = Recording(
        sequence=SEQUENCE,
        frames=noise(top),
        rig=RIG,
        settings={"exposure_us": np.int64(900), "note": 'a "µ"\n', "camera": {"gains": [1.5, 2.0]}},
        texture=noise(shape=(24, 32, 3)),
        second_frames=noise(shape=(4, 5, 6)),
    )
    saved.save(tmp_path / "Maße [1]")
    loaded = load(tmp_path / "Maße [1]")
    for name in ("frames", "second_frames", "texture"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(saved, name), strict=True)
    assert (loaded.sequence, loaded.rig, loaded.settings) == (SEQUENCE, RIG, saved.settings)
    assert loaded.source == tmp_path / "Maße [1]"


def test_force_replaces_a_longer_recording_and_keeps_the_users_files(tmp_path):
    Recording(sequence=SEQUENCE, frames=noise(), rig=RIG).save(tmp_path)
    (tmp_path / "notes.txt").touch()
    short = Recording(sequence=PatternSequence("lightcrafter", [White()]), frames=noise()[:1])
    with pytest.raises(OutputError):
        short.save(tmp_path)
    short.save(tmp_path, force=True)
    assert sorted(file.name for file in tmp_path.glob("[!.]*")) == ["frame_000.png", "notes.txt", "scan.toml"]


def test_settings_that_cannot_be_stored_leave_nothing(tmp_path):
    with pytest.raises(RecordingError, match="settings"):
        Recording(sequence=SEQUENCE, frames=noise(), settings={"a": object()}).save(tmp_path / "a/b")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frames": noise()[:3]}, "3 frames.*has 4"),
        ({"frames": noise() / 2}, "float64"),
        ({"frames": noise()[0]}, "shape"),
        ({"frames": [noise()[0], noise()[0, :5]]}, "differ in size"),
        ({"second_frames": noise()[:1]}, "1 second_frames"),
        ({"texture": noise()[0]}, "texture"),
        ({"rig": "rig.json"}, "load_rig"),
    ],
)
def test_values_are_checked(changes, cause):
    with pytest.raises(RecordingError, match=cause):
        Recording(**{"sequence": SEQUENCE, "frames": noise()} | changes)


def test_frames_become_contiguous_and_native():
    frames = Recording(sequence=SEQUENCE, frames=noise(4095).astype(">u2")[..., ::-1]).frames
    assert frames.flags.c_contiguous
    np.testing.assert_array_equal(frames, noise(4095)[..., ::-1], strict=True)


@pytest.mark.parametrize(
    ("suffix", "top"),
    [(".Bmp", 255), *((suffix, top) for suffix in (".png", ".tif", ".pgm") for top in (255, 4095))],
)
@pytest.mark.parametrize("extra", ["", '[[cameras]]\nframes = "é*"'])
def test_foreign_frames_load_exactly_and_in_natural_order(tmp_path, suffix, top, extra):
    for clutter in ("Thumbs.db", f"._é 8{suffix}", "preview.png", "cloud.ply"):
        (tmp_path / clutter).touch()
    recording = load(foreign(tmp_path, noise(top), suffix, extra=extra))
    np.testing.assert_array_equal(recording.frames, noise(top), strict=True)
    assert recording.texture is None


def test_globs_ignore_case(tmp_path):
    foreign(tmp_path, noise(), ".JPG", extra='[[cameras]]\nframes = "*.jpg"')
    assert np.abs(load(tmp_path).frames - noise().astype(int)).mean() < 3


@pytest.mark.parametrize("top", [100, 1023])
def test_pgm_is_not_stretched_to_its_maximum(tmp_path, top):
    frames = noise(top)
    foreign(tmp_path, frames, ".pgm")
    binary = frames[0].astype(frames.dtype.newbyteorder(">")).tobytes()
    (tmp_path / "é 8.pgm").write_bytes(b"P5\n# note\n32 24\n%d\n" % top + binary)
    (tmp_path / "é 9.pgm").write_text(f"P2 32 24 {top}\n" + " ".join(map(str, frames[1].flat)))
    np.testing.assert_array_equal(load(tmp_path).frames, frames, strict=True)


@pytest.mark.parametrize("suffix", [".bmp", ".png"])
def test_one_bit_frames(tmp_path, suffix):
    for number, frame in enumerate(noise(1)):
        Image.fromarray(frame.astype(bool)).save(tmp_path / f"{number}{suffix}")
    np.testing.assert_array_equal(load(foreign(tmp_path, [])).frames, 255 * noise(1), strict=True)


@pytest.mark.parametrize(("suffix", "top"), [(".bmp", 255), (".png", 4095), (".tif", 4095)])
def test_colour_gives_grey_frames_and_the_white_frame_as_texture(tmp_path, suffix, top):
    colour = noise(top, (4, 24, 32, 3))
    recording = load(foreign(tmp_path, colour, suffix))
    np.testing.assert_array_equal(recording.frames, np.rint(colour.mean(axis=3)))
    np.testing.assert_array_equal(recording.texture, colour[3] // ((top + 1) // 256))


def test_without_a_white_frame_the_texture_is_the_mean(tmp_path):
    colour = noise(255, (4, 24, 32, 3))
    foreign(tmp_path, colour, sequence=PatternSequence("lightcrafter", [SEQUENCE.blocks[0], Black()]))
    np.testing.assert_allclose(load(tmp_path).texture, colour.mean(axis=0), atol=0.5)


@pytest.mark.parametrize("kept", [0, 0.005, 0.05, 0.5, 0.9])
@pytest.mark.parametrize(
    ("suffix", "top", "shape"),
    [
        *((suffix, 255, (4, 24, 32)) for suffix in (".png", ".bmp", ".tif", ".jpg", ".pgm")),
        *((suffix, 4095, (4, 24, 32, 3)) for suffix in (".png", ".tif")),
    ],
)
def test_a_truncated_frame_gives_our_message_alone(tmp_path, capfd, suffix, top, shape, kept):
    path = foreign(tmp_path, noise(top, shape), suffix) / f"é 9{suffix}"
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(RecordingError, match=f"{path.name} is truncated"):
        load(tmp_path)
    assert capfd.readouterr() == ("", "")


def test_a_compressed_tiff_cut_inside_its_directory(tmp_path, capfd):
    path = foreign(tmp_path, noise(), ".tif") / "é 9.tif"
    Image.fromarray(noise()[1]).save(path, compression="tiff_lzw")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(RecordingError, match="truncated"):
        load(tmp_path)
    assert capfd.readouterr() == ("", "")


def test_a_wrong_count_names_the_gap(tmp_path):
    (foreign(tmp_path, noise()) / "é 9.png").unlink()
    with pytest.raises(RecordingError, match=r"3 images.*scan\.toml describes 4.*skips 9"):
        load(tmp_path)


@pytest.mark.parametrize(("odd", "cause"), [(noise()[0, :20], "32x20"), (noise(4095)[0], "32x24, 16-bit")])
def test_the_odd_frame_out_is_named(tmp_path, odd, cause):
    with pytest.raises(RecordingError, match=rf"é 8\.png is {cause}"):
        load(foreign(tmp_path, [odd, *noise()[1:]]))


@pytest.mark.parametrize("side", [13_000, 100_000])
def test_a_huge_image_is_refused_from_its_header(tmp_path, side):
    path = foreign(tmp_path, noise(), ".bmp") / "é 8.bmp"
    data = bytearray(path.read_bytes())
    struct.pack_into("<ii", data, 18, side, side)
    path.write_bytes(data)
    with pytest.raises(RecordingError, match=r"8\.bmp is over the limit"):
        load(tmp_path)


def test_a_changed_or_missing_frame_is_refused(tmp_path):
    Recording(sequence=SEQUENCE, frames=noise()).save(tmp_path)
    (tmp_path / "frame_001.png").write_bytes((tmp_path / "frame_002.png").read_bytes())
    with pytest.raises(RecordingError, match=r"frame_001\.png has changed"):
        load(tmp_path)
    (tmp_path / "frame_001.png").unlink()
    with pytest.raises(RecordingError, match=r"frame_001\.png is missing"):
        load(tmp_path)


def test_a_broken_own_rig_can_be_overridden(tmp_path):
    Recording(sequence=SEQUENCE, frames=noise(), rig=RIG).save(tmp_path)
    (tmp_path / "rig.json").write_text("{")
    with pytest.raises(RigError, match=r"rig\.json.*--rig"):
        load(tmp_path)
    save_rig(RIG, tmp_path / "good.yml")
    assert load(tmp_path, rig=tmp_path / "good.yml").rig == load(tmp_path, rig=RIG).rig == RIG
    assert load(tmp_path, rig=False).rig is None


def test_a_rig_for_another_resolution_is_named(tmp_path):
    save_rig(replace(RIG, camera=replace(LENS, size=(64, 48))), tmp_path / "big.xml")
    with pytest.raises(RigError, match=r"big\.xml.*64x48.*32x24"):
        load(foreign(tmp_path, noise()), rig=tmp_path / "big.xml")


def test_what_is_no_recording_says_why(tmp_path):
    (tmp_path / "scan.toml.txt").touch()
    for name, cause in (
        (".", r"Rename scan\.toml\.txt"),
        ("no", "not exist"),
        ("scan.toml.txt", "is a file"),
    ):
        with pytest.raises(RecordingError, match=cause):
            load(tmp_path / name)
