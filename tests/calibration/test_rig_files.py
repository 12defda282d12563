import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from calibration import Lens, Rig, Transform
from calibration.errors import RigError
from calibration.files import as_rig, load_rig, save_rig

TURN = np.array([0.01, 0.3, -0.02])
POSE = Transform(cv2.Rodrigues(TURN)[0], [-100 / 3, 2, 5])
CAMERA = Lens(
    fx=1000 / 3, fy=334, cx=320, cy=240, distortion=np.arange(1, 15) / 999, size=(640, 480), skew=0.1
)
OTHER = Lens(fx=900, fy=901, cx=600, cy=680, distortion=(0.1, -0.2), size=(1216, 684))
RIG = Rig(camera=CAMERA, projector=OTHER, projector_from_camera=POSE)
PAIR = Rig(camera=CAMERA, second_camera=replace(OTHER, size=None), second_from_camera=POSE)
BOTH = replace(RIG, second_camera=CAMERA, second_from_camera=POSE.inverse())
SUFFIXES = [".json", ".yml", ".YAML", ".xml"]


def store(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in entries.items():
        storage.write(key, np.array(value, dtype=float))
    storage.release()
    return path


def usual(**changes):
    entries = {"cam_K": CAMERA.matrix, "cam_kc": [CAMERA.distortion], "proj_K": OTHER.matrix}
    entries |= {"proj_kc": [OTHER.distortion[:5]], "R": POSE.rotation, "T": [POSE.translation]}
    return {key: value for key, value in (entries | changes).items() if value is not None}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("rig", [RIG, PAIR, BOTH])
def test_round_trip_is_exact_also_after_notepad(tmp_path, rig, suffix):
    path = tmp_path / "Maße 左" / f"rig{suffix}"
    save_rig(rig, path)
    assert as_rig(str(path)) == as_rig(rig) == rig
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert load_rig(path) == rig


@pytest.mark.parametrize(
    ("rig", "keys"), [(RIG, ["cam_K", "cam_kc", "proj_K", "proj_kc"]), (PAIR, ["M1", "D1", "M2", "D2"])]
)
def test_opencv_reads_what_we_write(tmp_path, rig, keys):
    save_rig(rig, tmp_path / "rig.yml")
    storage = cv2.FileStorage(str(tmp_path / "rig.yml"), cv2.FILE_STORAGE_READ)
    expected = [CAMERA.matrix, [CAMERA.distortion], OTHER.matrix, [OTHER.distortion[:5]]]
    for key, value in zip(
        [*keys, "R", "T"], [*expected, POSE.rotation, POSE.translation[:, None]], strict=True
    ):
        np.testing.assert_array_equal(storage.getNode(key).mat(), value)


def test_format_1_stays_readable(tmp_path):
    (tmp_path / "rig.json").write_text("""{"format": 1, "notes": {"by": "anyone"},
        "camera": {"size": [4, 3], "fx": 1, "fy": 2, "cx": 3, "cy": 4, "skew": 0.5, "distortion": [0.1]},
        "projector": {"size": null, "fx": 5, "fy": 6, "cx": 7, "cy": 8, "distortion": []},
        "projector_from_camera": {"rotation": [[0,-1,0],[1,0,0],[0,0,1]], "translation_mm": [1,2,3]}}""")
    assert load_rig(tmp_path / "rig.json") == Rig(
        camera=Lens(fx=1, fy=2, cx=3, cy=4, skew=0.5, distortion=(0.1,), size=(4, 3)),
        projector=Lens(fx=5, fy=6, cx=7, cy=8),
        projector_from_camera=Transform([[0, -1, 0], [1, 0, 0], [0, 0, 1]], [1, 2, 3]),
    )


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (3,)])
def test_vectors_in_any_orientation(tmp_path, suffix, shape):
    entries = usual(R=TURN.reshape(shape), T=POSE.translation.reshape(shape))
    rig = load_rig(store(tmp_path / f"rig{suffix}", **entries))
    assert rig.projector_from_camera == POSE
    assert rig.camera == replace(CAMERA, size=None)


def test_split_files_are_merged_unless_they_conflict(tmp_path):
    lenses = store(tmp_path / "in.yml", **usual(R=None, T=None))
    pose = store(tmp_path / "ex.xml", R=POSE.rotation, T=[POSE.translation])
    assert load_rig([lenses, pose]).projector_from_camera == POSE
    with pytest.raises(RigError, match=r"in\.yml.*no rotation.*several files"):
        load_rig(lenses)
    with pytest.raises(RigError, match="different values for T"):
        load_rig([pose, store(tmp_path / "all.yml", **usual(T=[[1, 2, 3]]))])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cam_kc": None}, "no camera distortion"),
        ({"cam_K": CAMERA.matrix.T}, "transpose"),
        ({"T": [[1, 2]]}, "T holds 2 numbers"),
        ({"T": [[1, 2, np.nan]]}, "finite"),
        ({"R": 2 * np.eye(3)}, "not a rotation"),
        ({"M1": OTHER.matrix}, "cam_K and M1"),
        ({"M2": OTHER.matrix, "D2": np.zeros((1, 5))}, "could place either"),
    ],
)
def test_faulty_opencv_files(tmp_path, changes, cause):
    with pytest.raises(RigError, match=rf"rig\.yml: .*{cause}"):
        load_rig(store(tmp_path / "rig.yml", **usual(**changes)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 3, "novel": 1}, "newer.*Upgrade"),
        ({"projecter": {}}, "Did you mean 'projector'"),
        ({"camera": {"fx": 1}}, "camera.*'fy' is missing"),
        ({"projector": None}, "together"),
    ],
)
def test_faulty_json(tmp_path, changes, cause):
    path = tmp_path / "rig.json"
    save_rig(RIG, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(RigError, match=rf"rig\.json: .*{cause}"):
        load_rig(path)


@pytest.mark.parametrize("suffix", [".json", ".yml", ".xml"])
def test_a_file_cut_anywhere_gives_our_message_alone(tmp_path, capfd, suffix):
    path = tmp_path / f"rig{suffix}"
    save_rig(RIG, path)
    data = path.read_bytes().rstrip()
    for length in range(0, len(data), 5):
        path.write_bytes(data[:length])
        with pytest.raises(RigError, match=path.name):
            load_rig(path)
    assert capfd.readouterr() == ("", "")


def test_an_unknown_extension_writes_nothing(tmp_path):
    with pytest.raises(RigError, match=r"\.json"):
        save_rig(RIG, tmp_path / "rig.txt")
    assert not list(tmp_path.iterdir())


def test_a_real_camera_pair(shared):
    rig = load_rig([shared / "data/timbrist-stereo" / name for name in ("intrinsics.yml", "extrinsics.yml")])
    assert rig.second_from_camera.translation == pytest.approx([-120.83, 0.40, 5.84], abs=0.01)
    assert rig.second_camera.distortion[7] == pytest.approx(11.307, abs=0.001)
