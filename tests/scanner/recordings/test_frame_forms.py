"""Frames as other software saves them, and our own fast form."""

import io
import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

import scanner
from patterns.errors import ScannerWarning
from scanner.cli import main
from scanner.errors import RecordingError
from scanner.recordings import png
from scanner.recordings.discovery import find_frames, list_frames, missing_numbers, unread_files

LAYOUT = """
[projector]
columns = 64
rows = 48
[[blocks]]
kind = "phase"
axis = "x"
period = 64
steps = 12
"""
FRAMES = np.random.default_rng(0).integers(0, 4096, (12, 6, 8)).astype(np.uint16)
BYTES = (FRAMES >> 4).astype(np.uint8)


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "Maße 左 [1]"
    path.mkdir()
    (path / "scan.toml").write_text(LAYOUT)
    return path


def save_each(folder, frames, suffix=".png"):
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"im{number}{suffix}")


def save_pages(path, frames, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, **options)


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
@pytest.mark.parametrize("frames", [FRAMES, BYTES])
def test_pages_of_a_tiff(folder, frames, compression):
    save_pages(folder / "scan.TIF", frames, compression=compression)
    assert list_frames(folder) == [f"scan.TIF#{page}" for page in range(12)]
    np.testing.assert_array_equal(scanner.load(folder).frames, frames, strict=True)


def test_pages_of_16_bit_colour(folder):
    pages = [np.dstack([frame, frame + 1, frame + 2]) for frame in FRAMES]
    (folder / "scan.tif").write_bytes(cv2.imencodemulti(".tif", pages)[1])
    np.testing.assert_array_equal(scanner.load(folder).frames, FRAMES + 1)


@pytest.mark.parametrize("frames", [BYTES, FRAMES, FRAMES / 4095])
@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("first", [False, True])
def test_a_thumbnail_in_a_tiff_is_no_frame(folder, frames, flag, first):
    thumbnail = (np.dstack([BYTES[0, ::2, ::2]] * 3), flag)
    for name, some in (("a.tif", frames[:1]), ("b.tif", frames[1:])):
        with tifffile.TiffWriter(folder / name) as file:
            for frame in some:
                for picture, kind in [thumbnail, (frame, 0)][:: 1 if first else -1]:
                    file.write(picture, subfiletype=kind, metadata=None)
    assert list_frames(folder)[:2] == ["a.tif", f"b.tif#{int(first)}"]
    np.testing.assert_array_equal(scanner.load(folder).frames, BYTES if frames is BYTES else FRAMES)


def test_a_page_that_is_a_little_smaller_is_no_thumbnail(folder):
    save_pages(folder / "scan.tif", [*BYTES[:11], BYTES[11, :5, :7]])
    with pytest.raises(RecordingError, match=r"scan\.tif#11 is 7x5"):
        scanner.load(folder)


@pytest.mark.parametrize(
    "stack", [FRAMES, FRAMES.astype(">u2"), np.asfortranarray(FRAMES), np.stack([FRAMES] * 4, -1)]
)
def test_npy_stacks(folder, stack):
    np.save(folder / "frames.npy", stack)
    np.save(folder / "K.npy", np.eye(3))
    np.testing.assert_array_equal(scanner.load(folder).frames, FRAMES, strict=True)


def test_a_list_names_pages_or_whole_files(folder):
    np.save(folder / "a.npy", FRAMES[:10])
    save_pages(folder / "b.tif", FRAMES[:9:-1])
    (folder / "scan.toml").write_text(LAYOUT + '[[cameras]]\nframes = ["a.npy", "b.tif#1", "b.tif#0"]')
    np.testing.assert_array_equal(scanner.load(folder).frames, FRAMES)


@pytest.mark.parametrize("name", ["frames.npy", "frames.tif"])
def test_a_truncated_stack_is_named(folder, name):
    np.save(folder / name, FRAMES) if name.endswith("npy") else save_pages(folder / name, FRAMES)
    data = (folder / name).read_bytes()
    for length in range(0, len(data) - 16, 97):
        (folder / name).write_bytes(data[:length])
        with pytest.raises(RecordingError, match=name):
            scanner.load(folder)


@pytest.mark.parametrize(
    ("shape", "kind", "cause"),
    [
        ((12, 6, 8), "|O", "pickled"),
        ((12, 6, 8), "<c8", "complex64"),
        ((12, 10**5, 10**5), "|u1", "megapixels"),
        ((10**9, 6, 8), "|u1", "4096 frames"),
        ((12,), "|u1", "shape"),
    ],
)
def test_an_array_is_refused_from_its_header(folder, shape, kind, cause):
    with (folder / "frames.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"shape": shape, "descr": kind, "fortran_order": False})
    with pytest.raises(RecordingError, match=rf"frames\.npy .*{cause}"):
        scanner.load(folder)


def test_what_lies_among_the_frames_is_left_out(folder):
    save_each(folder, BYTES, ".Bmp")
    for name in ("Thumbs.db", "._im0.Bmp", "im3_preview.jpg", "depth.npy"):
        (folder / name).write_bytes(b"junk")
    np.testing.assert_array_equal(scanner.load(folder).frames, BYTES)
    (folder / "result.png").write_bytes(b"junk")
    with pytest.warns(ScannerWarning, match=r"left out result\.png"):
        np.testing.assert_array_equal(scanner.load(folder).frames, BYTES)


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "gbrg"])
def test_a_declared_mosaic_gives_its_colour(folder, pattern):
    levels = [{"R": 200, "G": 90, "B": 10}[letter] for letter in pattern.upper()]
    save_each(folder, [np.tile(np.uint8(levels).reshape(2, 2), (3, 4))] * 12)
    (folder / "scan.toml").write_text(f'bayer = "{pattern}"{LAYOUT}')
    recording = scanner.load(folder)
    assert (recording.frames == 100).all()
    assert (recording.texture == (200, 90, 10)).all()


def test_converting_loses_nothing_and_keeps_checksums(folder, tmp_path):
    np.save(folder / "frames.npy", np.stack([FRAMES, FRAMES // 2, FRAMES // 3], -1))
    original, fast = scanner.load(folder), tmp_path / "fast"
    assert CliRunner().invoke(main, ["convert", str(folder), "--out", str(fast)]).exit_code == 0
    copy = scanner.load(fast)
    np.testing.assert_array_equal(copy.frames, original.frames, strict=True)
    np.testing.assert_array_equal(copy.texture, original.texture)
    np.save(fast / "frame_003.npy", np.load(fast / "frame_003.npy") + 1)
    with pytest.raises(RecordingError, match=r"frame_003\.npy has changed"):
        scanner.load(fast)
    with pytest.raises(RecordingError, match="frame_format"):
        copy.save(tmp_path / "other", frame_format="jpg")


@pytest.mark.parametrize("frames", [FRAMES, BYTES])
def test_the_png_short_cut_reads_whole_files_only(frames):
    buffer, frame = io.BytesIO(), np.zeros_like(frames[0])
    Image.fromarray(frames[0]).save(buffer, "PNG")
    data = buffer.getvalue()
    assert not any(png.decode_into(data[:length], frame) for length in range(len(data) - 4))
    assert png.decode_into(data, frame)
    np.testing.assert_array_equal(frame, frames[0])


def coloured(frames):
    """With the frames as the mean of the channels, and something else in each."""
    return np.stack([frames + 1, frames, frames - 1], -1).astype(frames.dtype)


def turned(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return exif


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("kind", ["u1", "u2", ">u2", "f4", ">f4", "f8", ">i2", "i4", "u4"])
def test_a_tiff_gives_its_stored_pixels_under_every_orientation(
    folder, capfd, kind, colour, stacked, compression
):
    right = (BYTES if kind == "u1" else FRAMES).clip(1, 254 if kind == "u1" else 4094)
    for number, frame in enumerate((coloured(right) if colour else right).astype(kind)):
        tifffile.imwrite(
            folder / f"{0 if stacked else number}.tif",
            frame,
            append=True,
            byteorder=">" if ">" in kind else "<",
            photometric="rgb" if colour else "minisblack",
            compression=compression,
            extratags=[(274, "H", 1, number % 8 + 1), (65000, "s", 0, "a camera's own tag")],
        )
    np.testing.assert_array_equal(scanner.load(folder).frames, right, strict=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tif"])
def test_frames_and_the_texture_are_not_turned_in_any_format(folder, suffix):
    options = {"png": {}, "jpg": {"quality": 100}, "webp": {"lossless": True}, "tif": {}}[suffix]
    for number, frame in enumerate([*BYTES, BYTES[0]]):
        Image.fromarray(frame).save(folder / f"{number}.{suffix}", exif=turned(number % 8 + 1), **options)
    (folder / "scan.toml").write_text(f'texture = "12.{suffix}"{LAYOUT}')
    recording = scanner.load(folder)
    found = np.array([*recording.frames, recording.texture[..., 0]], int)
    np.testing.assert_allclose(found, [*BYTES, BYTES[0]], atol=2 * (suffix == "jpg"))


def test_an_orientation_in_xmp_or_in_16_bit_colour_png_is_ignored(folder):
    right = FRAMES.clip(1)
    for number, frame in enumerate(right):
        xmp = b'<x tiff:Orientation="%d"/>' % (number % 8 + 1)
        tifffile.imwrite(folder / f"{number}.tif", frame, extratags=[(700, "B", len(xmp), xmp)])
    np.testing.assert_array_equal(scanner.load(folder).frames, right)
    for number, frame in enumerate(coloured(right)):
        (folder / f"{number}.tif").unlink()
        data, chunk = cv2.imencode(".png", frame)[1].tobytes(), b"eXIf" + turned(number % 8 + 1).tobytes()[6:]
        chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        (folder / f"{number}.png").write_bytes(data[:33] + chunk + data[33:])
    np.testing.assert_array_equal(scanner.load(folder).frames, right)


@pytest.mark.parametrize(
    ("pixels", "options", "cause"),
    [
        (FRAMES[0].astype("f2"), {}, "16-bit values"),
        (FRAMES[:3], {"photometric": "rgb", "planarconfig": "separate"}, "16-bit colour in separate planes"),
    ],
)
def test_a_tiff_that_would_be_misread_is_refused(folder, pixels, options, cause):
    tifffile.imwrite(folder / "0.tif", pixels, **options)
    with pytest.raises(RecordingError, match=rf"0\.tif holds {cause}"):
        scanner.load(folder)


@pytest.mark.parametrize("suffix", ["JPG", "mpo"])
def test_a_cameras_jpeg_with_a_preview_inside_is_one_frame(folder, suffix):
    for number, frame in enumerate(BYTES):
        more = {"save_all": True, "append_images": [Image.new("L", (4, 3))], "exif": turned(6)}
        Image.fromarray(frame).save(folder / f"{number}.{suffix}", "MPO", quality=100, **more)
    np.testing.assert_allclose(scanner.load(folder).frames, BYTES.astype(int), atol=2)


@pytest.mark.parametrize("raw", [0, 1])
@pytest.mark.parametrize(
    ("suffix", "frames"), [("ppm", BYTES), ("ppm", FRAMES), ("pnm", FRAMES), ("pbm", (BYTES >> 7) * 255)]
)
def test_netpbm_frames_keep_their_counts(folder, suffix, frames, raw):
    right = frames[..., :7].clip(1, 254) if frames is BYTES else frames[..., :7].clip(suffix != "pbm")
    for number, frame in enumerate(coloured(right) if suffix == "ppm" else right):
        data = cv2.imencode(f".{suffix}", frame, [cv2.IMWRITE_PXM_BINARY, raw])[1].tobytes()
        (folder / f"{number}.{suffix}").write_bytes(data.replace(b"\n65535\n", b"\n# 12 bits\n4095\n"))
    recording = scanner.load(folder)
    np.testing.assert_array_equal(recording.frames, right, strict=True)
    if frames is BYTES:  # OpenCV's first channel is blue
        assert (recording.texture[..., 2] > recording.texture[..., 0]).all()
    (folder / f"11.{suffix}").write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(RecordingError, match=rf"11\.{suffix} is truncated"):
        scanner.load(folder)


def test_one_kind_of_file_holds_the_frames(folder):
    save_each(folder, BYTES, ".ppm")
    Image.fromarray(BYTES[0]).save(folder / "result.png")
    assert list_frames(folder) == [f"im{number}.ppm" for number in range(12)]
    (folder / "result.png").unlink()
    save_each(folder, BYTES[:3])
    assert list_frames(folder) == find_frames(folder) == ["im0.png", "im1.png", "im2.png"]
    assert len(list_frames(folder, "*.ppm")) == 12


def test_results_and_matrices_beside_a_stack_are_no_frames(folder):
    np.save(folder / "frames.npy", FRAMES / 4095)
    np.save(folder / "K.npy", np.eye(3))
    np.testing.assert_array_equal(scanner.load(folder).frames, FRAMES)
    save_pages(folder / "scan.tif", BYTES)
    Image.fromarray(BYTES[0]).save(folder / "bench.webp")
    np.testing.assert_array_equal(scanner.load(folder).frames, BYTES)


@pytest.mark.parametrize(
    ("form", "numbers", "missing"),
    [
        ("IMG_{:04}.JPG", [9998, 9999, 1, 2], []),
        ("IMG_{:04}.JPG", [9999, 0, 1], []),
        ("IMG_{:04}.JPG", [9996, 9997, 9998, 2, 3], [9999, 1]),
        ("DSC{:05}.JPG", [9998, 9999, 1, 3], [2]),
        ("PC21{:04}.JPG", [9998, 9999, 1], []),
        ("{}.png", [99998, 99999, 0, 1], []),
        ("{:03}_cam0.png", [998, 999, 0, 1], []),
        ("{}.png", [1, 2, 98, 99], []),
        ("{}.png", [1, 2, 9000, 9001], []),
        ("{}.png", [9998, 9999, 10001], [10000]),
    ],
)
def test_a_counter_may_roll_over(folder, form, numbers, missing):
    names = [form.format(number) for number in numbers]
    for name in names:
        (folder / name).touch()
    assert list_frames(folder) == find_frames(folder) == names
    assert missing_numbers(names) == missing


@pytest.mark.parametrize("card", ["", "DCIM/"])
def test_frames_run_on_in_the_cameras_next_folder(folder, card):
    names = [f"{card}{100 + (n > 4)}CANON/IMG_{(9994 + n) % 9999 + 1:04}.PNG" for n in range(12)]
    for name, frame in zip(names, BYTES, strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(frame).save(folder / name)
    recording = scanner.load(folder)
    np.testing.assert_array_equal(recording.frames, BYTES)
    assert recording._names == (tuple(names),)
    (folder / names[5]).unlink()
    with pytest.raises(RecordingError, match="skips 1:"):
        scanner.load(folder)


@pytest.mark.parametrize("cameras", ["", '[[cameras]]\nframes = "*.png"'])
def test_files_that_are_not_read_are_counted(folder, cameras):
    (folder / "scan.toml").write_text(LAYOUT + cameras)
    for name in ("notes.txt", "LICENSE", "rig.yml", "._0.CR2"):
        (folder / name).touch()
    assert unread_files(folder) == ""
    for name in ("clip.avi", *(f"{number}.CR2" for number in range(12))):
        (folder / name).touch()
    with pytest.raises(RecordingError, match=r"12 \.CR2 files and 1 \.avi file were passed over.*PNG.*WebP"):
        scanner.load(folder)
    assert unread_files(folder, "c*").startswith("1 .avi file was passed over")
