"""A zip stands for its folder, and leaves no trace."""

import shutil
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pytest

import scanner
from patterns.errors import ScannerWarning
from scanner.errors import RecordingError
from scanner.inputs.paths import each_source
from scanner.recordings import zips


@pytest.fixture(autouse=True)
def scratch(here, monkeypatch):
    (here / ".scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(here / ".scratch"))
    yield
    assert not list((here / ".scratch").iterdir())


@pytest.fixture(scope="module")
def saved(small_recording, tmp_path_factory):
    small_recording.save(folder := tmp_path_factory.mktemp("saved"), frame_format="png")
    return folder


@pytest.fixture
def ours(saved, here):
    return Path(shutil.copytree(saved, "ours"))


def pack(archive, folder, *prefixes, extra=(), **stated):
    """``stated`` replaces what the directory says of the last member."""
    Path(archive).parent.mkdir(parents=True, exist_ok=True)
    with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=0) as file:
        for prefix in prefixes or [""]:
            for path in sorted(Path(folder).iterdir()):
                file.writestr(prefix + path.name, path.read_bytes())
        for name, data in dict(extra).items():
            file.writestr(name, data)
        for key, value in stated.items():
            setattr(file.infolist()[-1], key, value)
    return Path(archive)


@pytest.mark.parametrize("prefix", ["", "Maße/", "day\\part\\", "../part/"])
def test_a_zip_loads_as_its_folder_does(small_recording, ours, prefix):
    litter = (
        {} if ".." in prefix else dict.fromkeys([f"__MACOSX/{prefix}._frame_000.png", ".DS_Store", "a/"], "")
    )
    loaded = scanner.load(pack("scan.ZIP", ours, prefix, extra=litter))
    np.testing.assert_array_equal(loaded.frames, small_recording.frames)
    assert (loaded.rig, loaded.source) == (small_recording.rig, Path("scan.ZIP"))


def test_every_command_takes_a_zip(small_recording, ours, run_cli):
    pack("scan.zip", ours, "scan/")
    for command, out in (
        ("reconstruct", "a.ply"),
        ("clean", "b.ply"),
        ("report", "c.html"),
        ("convert", "d"),
    ):
        result = run_cli(command, "scan.zip", "--out", out)
        assert result.exit_code == 0, result.output
    for name in ("a.ply", "b.ply", "d"):
        np.testing.assert_array_equal(scanner.clean(name).points, scanner.reconstruct(small_recording).points)
    assert "scan.zip" in Path("c.html").read_text(encoding="utf-8")
    assert "is itself an input" in run_cli("convert", "scan.zip", "--out", "scan.zip", "--force").output


def test_a_zip_without_a_layout(small_recording, foreign, run_cli):
    shutil.copy("rig.json", foreign("theirs"))
    pack("scan.zip", "theirs", "theirs/")
    period = small_recording.sequence.blocks[0].period
    hints = {"rig": "scan.zip/theirs/rig.json", "projector": "lightcrafter", "period": period}
    with pytest.warns(ScannerWarning, match=r"^scan\.zip.theirs has no scan\.toml"):
        assert scanner.load("scan.zip", **hints).rig == small_recording.rig
    flags = [each for name, value in hints.items() for each in (f"--{name}", value)]
    assert (
        "Write scan.toml beside it" in run_cli("inspect", "scan.zip", "--write", "scan.zip/scan.toml").stderr
    )
    result = run_cli("inspect", "scan.zip", *flags, "--write", "found.toml")
    assert result.stdout.startswith("scan.zip: ")
    assert "--layout" in result.stderr
    np.testing.assert_array_equal(scanner.load("scan.zip", "found.toml").frames, small_recording.frames)


def test_the_patterns_may_be_zipped_too(here, run_cli):
    run_cli("patterns", "--projector", "64x48", "--out", "shown")
    right = scanner.load("shown").sequence
    pack("shown.zip", "shown", "shown/")
    (here / "shown/scan.toml").unlink()
    for layout in ("shown.zip", "shown.zip/shown/scan.toml"):
        assert scanner.load("shown", layout).sequence == right


def test_zips_stand_for_several_recordings(small_recording, ours):
    layout = ours / "scan.toml"
    layout.write_text(layout.read_text().replace('"rig.json"', '"../rig.json"'))
    rig = {"poses/rig.json": (ours / "rig.json").read_bytes()}
    pack("all.zip", ours, "poses/p10/", "poses/p2/", extra=rig)
    poses = [Path("all.zip/poses/p2"), Path("all.zip/poses/p10")]
    assert list(each_source("all.zip", {})) == list(each_source("all.zip/poses/p*", {})) == poses
    assert scanner.load(poses[1] / "scan.toml").rig == small_recording.rig

    shutil.copytree(ours, "some/1")
    for name in ("1.zip", "2.zip"):
        pack(f"some/{name}", ours)
    shutil.copy("all.zip", "some/backup.zip")
    assert list(each_source("some", {})) == [Path("some/1"), Path("some/2.zip")]
    with pytest.raises(scanner.ScannerError, match=r"all\.zip.poses.p2, all\.zip.poses.p10: .* only axis x"):
        scanner.calibrate("all.zip", "chessboard:9x6:15")


def test_a_batch_takes_zips_as_folders(small_recording, ours, here):
    pack("root/day/one.zip", ours, "part/")
    pack("root/many.zip", ours, "top/a/", "top/b/")
    shutil.copytree(ours, "root/twin")
    pack("root/twin.zip", ours)
    Path("root/cut.zip").write_bytes(Path("root/twin.zip").read_bytes()[:-99])
    result = scanner.batch("root", out="out", workers=1)
    done = dict.fromkeys(["day/one", "many/a", "many/b", "twin"], "done")
    assert {each.name: each.status for each in result.outcomes} == done | {
        "cut": "failed",
        "twin.zip": "ignored",
    }
    assert "cut.zip is truncated" in result.failed[0].error
    np.testing.assert_array_equal(scanner.clean("out/many/b.ply").points, scanner.reconstruct(ours).points)
    assert len(scanner.batch("root", out="out").skipped) == 4
    assert not list(here.glob("out/**/scanner-zip-*"))

    pack("other/many.zip", ours, "top/a/", "top/b/")
    assert "is the cloud of" in scanner.batch("other", out="out").failed[0].error


@pytest.mark.parametrize(
    ("name", "stated", "cause"),
    [
        ("../up.png", {}, r"holds \.\./up\.png, which would lie outside"),
        ("a\\..\\..\\up.png", {}, "would lie outside"),
        ("C:/up.png", {}, "would lie outside"),
        ("./rig.json", {}, r"holds rig\.json twice"),
        ("big.png", {"file_size": 3 * 2**30}, r".big\.png is over the limit of 2 GiB"),
        ("big.npy", {"file_size": 33 * 2**30}, "over the limit of 32 GiB"),
        ("a/scan.toml", {"file_size": 2**25}, "over the limit of 16 MiB"),
        ("a.png", {"flag_bits": 1}, "needs a password"),
    ],
)
def test_a_zip_is_refused_before_anything_is_unpacked(ours, monkeypatch, name, stated, cause):
    pack("scan.zip", ours, extra={name: "x"}, **stated)
    monkeypatch.setattr(ZipFile, "open", lambda *_: pytest.fail("A member was opened."))
    with pytest.raises(RecordingError, match=rf"^scan\.zip.*{cause}"):
        scanner.load("scan.zip")


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_MEMBERS", "3 files"), ("MAX_FRAMES", "3 frames"), ("MAX_STACK_BYTES", "0 GiB")]
)
def test_the_limits_of_the_whole_zip(ours, monkeypatch, limit, cause):
    monkeypatch.setattr(zips, limit, 3)
    with pytest.raises(RecordingError, match=f"over the limit of {cause}"):
        scanner.load(pack("scan.zip", ours))


def test_what_is_not_read_is_counted_and_not_unpacked(ours):
    (ours / "frame_003.png").unlink()
    layout = (ours / "scan.toml").read_text()
    (ours / "scan.toml").write_text(
        layout[: layout.index("[[cameras]]")] + layout[layout.index("[[blocks]]") :]
    )
    with pytest.raises(RecordingError, match=r"^scan\.zip holds .* scan\.zip.scan\.toml .* 1 \.avi file"):
        scanner.load(pack("scan.zip", ours, extra={"clip.avi": "x"}, file_size=2**40))


@pytest.mark.parametrize(("stated", "cause"), [({"CRC": 0}, "damaged"), ({"compress_type": 9}, "compressed")])
def test_a_member_that_cannot_be_unpacked(ours, stated, cause):
    with pytest.raises(RecordingError, match=rf"^scan\.zip is .*{cause}"):
        scanner.load(pack("scan.zip", ours, extra={"z.png": "x"}, **stated))
