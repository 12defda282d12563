"""One rig, written as many tools write it. Each form gives that rig, or says what is in doubt."""

import json
import struct
from dataclasses import replace

import cv2
import numpy as np
import pytest
import scipy.io
import yaml

from calibration import Lens, Rig, Transform
from calibration.errors import RigError
from calibration.files import load_rig, save_rig
from calibration.files.rigs import load_cameras
from patterns.errors import ScannerWarning

SIZE = (640, 480)
FIRST = Lens(fx=801.5, fy=803.25, cx=322.5, cy=236.75, distortion=(-0.11, 0.07, 1e-05, -0.002, 0.03))
OTHER = Lens(fx=790.25, fy=791.5, cx=311.25, cy=247.5, distortion=(0.05, -0.02, 0.001, 0.003, -0.01))
POSE = Transform(cv2.Rodrigues(np.array([0.02, 0.2, -0.03]))[0], [-92.5, 1.5, 11.25])
BOARD = Transform(cv2.Rodrigues(np.array([2.5, 0.3, 0.1]))[0], [20, -35, 600])
PAIR = Rig(camera=FIRST, second_camera=OTHER, second_from_camera=POSE)
PROCAM = Rig(camera=FIRST, projector=OTHER, projector_from_camera=POSE)
SIZED = replace(PAIR, camera=replace(FIRST, size=SIZE), second_camera=replace(OTHER, size=SIZE))
K1, K2, R, T = FIRST.matrix, OTHER.matrix, POSE.rotation, POSE.translation
D1, D2 = np.array(FIRST.distortion[:5]), np.array(OTHER.distortion[:5])
LENSES = {"K1": K1, "D1": D1, "K2": K2, "D2": D2}
USUAL = LENSES | {"R": R, "T": T}


def plain(values):
    return json.loads(json.dumps(values, default=lambda array: array.tolist()))


def write(path, values):
    path.parent.mkdir(exist_ok=True, parents=True)
    if isinstance(values, str):
        path.write_text(values, encoding="utf-8")
    elif path.suffix in (".npz", ".mat"):
        np.savez(path, **values) if path.suffix == ".npz" else scipy.io.savemat(path, values)
    elif isinstance(values, np.ndarray):
        np.save(path, values) if path.suffix == ".npy" else np.savetxt(path, values)
    elif path.suffix == ".txt":
        path.write_text("".join(f"{key}: {value}\n" for key, value in plain(values).items()))
    elif path.suffix == ".xml":
        storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for key, value in values.items():
            storage.write(key, value)
        storage.release()
    else:
        data = plain(values)
        path.write_text(json.dumps(data) if path.suffix == ".json" else yaml.dump(data, sort_keys=False))
    return path


@pytest.fixture
def load(tmp_path):
    """Writes {name: content}, and loads those files."""
    return lambda files, **how: load_rig(
        [write(tmp_path / name, each) for name, each in files.items()], **how
    )


def assert_same(found, rig):
    for name in ("camera", "projector", "second_camera"):
        got, right = getattr(found, name), getattr(rig, name)
        assert (got and got.size) == (right and right.size)
        assert (got is None) == (right is None)
        if right:
            np.testing.assert_allclose(got.matrix, right.matrix, atol=1e-6)
            np.testing.assert_allclose(got.distortion, right.distortion, atol=1e-8)
    for name in ("projector_from_camera", "second_from_camera"):
        if right := getattr(rig, name):
            np.testing.assert_allclose(getattr(found, name).rotation, right.rotation, atol=1e-7)
            np.testing.assert_allclose(getattr(found, name).translation, right.translation, atol=1e-5)


def whole(pose, scale=1):
    return np.vstack([np.column_stack([pose.rotation, pose.translation * scale]), [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("rig", "names"),
    [
        (PAIR, "Kl Dl Kr Dr R T"),
        (PAIR, "KL DL KR DR Rot Trans"),
        (PAIR, "K0 D0 K1 D1 R t"),
        (PAIR, "mtxL distL mtxR distR rot_mat trans_vec"),
        (PAIR, "lk ld rk rd r t"),
        (PAIR, "left_camera_matrix left_distortion right_camera_matrix right_distortion R_l2r T_l2r"),
        (PAIR, "intrinsicMatrix1 distortionCoefficients1 intrinsicMatrix2 distortionCoefficients2 "
               "rotationOfCamera2 translationOfCamera2"),
        (PAIR, "LEFT.K LEFT.D RIGHT.K RIGHT.D stereo.rotation_matrix stereo.translation_vector"),
        (PROCAM, "camK camD projK projD R T"),
        (PROCAM, "K D K_proj dist_p R_cam2proj T_cam2proj"),
        (PROCAM, "Ac Dc Ap Dp R_proj_from_cam T_proj_from_cam"),
        (PROCAM, "CameraIntrinsicMatrix CameraDistortion projector_camera_matrix projectorDistCoeffs R T"),
    ],
)  # fmt: skip
def test_obvious_names_need_no_mapping(load, rig, names):
    others = {"new_camera_matrix": K2 * [[2], [2], [1]], "E": R.T, "rvecs": [T, T], "pattern_size": [9, 6]}
    assert_same(load({"rig.json": dict(zip(names.split(), USUAL.values(), strict=True)) | others}), rig)


def test_lenses_as_single_numbers_in_a_list_of_devices(load):
    def device(name, lens):
        terms = dict(zip(("k1", "k2", "p1", "p2", "k3"), lens.distortion, strict=False))
        return {"name": name, "fx": lens.fx, "fy": lens.fy, "cx": lens.cx, "cy": lens.cy, **terms}

    devices = [device("projector", OTHER), device("camera", FIRST)]
    assert_same(load({"rig.json": {"devices": devices, "extrinsics": whole(POSE)}}), PROCAM)


@pytest.mark.parametrize(
    ("extra", "rig"),
    [
        ({"img_shape": [480, 640, 3]}, SIZED),
        ({"resolution": [640, 480]}, SIZED),
        ({"width": 640, "height": 480, "board": {"width": 9, "height": 6}}, SIZED),
        ({"width": 9, "height": 6}, PAIR),
    ],
)
def test_a_size_under_another_name_must_suit_the_principal_point(load, extra, rig):
    assert_same(load({"rig.json": USUAL | extra}), rig)


BACK = POSE.inverse()


@pytest.mark.parametrize(
    "pose",
    [
        {"R_right_to_left": BACK.rotation, "T_right_to_left": BACK.translation},
        {"cam2_to_cam1": {"R": BACK.rotation, "T": BACK.translation}},
        {"T": whole(POSE)},
        {"RT": whole(POSE)[:3]},
        {"R": R, "translation_cm": T / 10},
        {"R": R, "T": T / 1000, "units": "meters"},
        {"R": R, "T": T / 25.4, "baseline_mm": np.linalg.norm(T)},
        {"R": R, "T": T, "R1": R.T, "R2": R.T, "views": [{"rvec": T, "tvec": T}, {"rvec": -T, "tvec": T}]},
        {
            "T_cam1_to_world": whole(BOARD.inverse()),
            "R_world_to_cam2": (POSE @ BOARD).rotation,
            "t_world_to_cam2": (POSE @ BOARD).translation,
        },
    ],
)
def test_a_stated_direction_or_unit_is_followed(load, pose):
    assert_same(load({"rig.json": LENSES | pose}), PAIR)


def test_a_stated_direction_is_not_inverted_twice(load):
    assert_same(load({"a.json": LENSES | {"T_right_to_left": whole(BACK)}}, inverted=True), PAIR)
    with pytest.raises(RigError, match="stated direction"):
        load({"a.json": LENSES | {"T_left_to_right": whole(POSE)}}, inverted=True)


def test_a_name_with_no_direction_must_be_mapped(load):
    files = {"rig.json": LENSES | {"T_left_right": whole(BACK)}}
    with pytest.raises(RigError, match=r"no rotation.*--rig-key R="):
        load(files)
    assert_same(load(files, keys={"R": "T_left_right"}, inverted=True), PAIR)


def test_a_pose_in_a_group_about_something_else_is_doubted(load):
    with pytest.warns(ScannerWarning, match=r"board\.rvec and board\.tvec are taken"):
        load({"rig.json": LENSES | {"board": {"rvec": [0, 0, 1], "tvec": T}}})


def test_a_third_device_without_a_pose_does_not_hold_up_the_rig(load):
    with pytest.warns(ScannerWarning, match="projK is left out"):
        assert_same(load({"rig.json": USUAL | {"projK": K1}}), PAIR)


def camera_info(scale=0.001):
    """The two files of ROS's stereo calibrator."""
    turns_and_projections = cv2.stereoRectify(K1, D1, K2, D2, SIZE, R, (T * scale).reshape(3, 1))[:4]
    return [
        {"image_width": SIZE[0], "image_height": SIZE[1], "distortion_model": "plumb_bob"}
        | {
            key: {"rows": len(value), "cols": value.shape[1], "data": value.ravel()}
            for key, value in zip(
                ("camera_matrix", "distortion_coefficients", "rectification_matrix", "projection_matrix"),
                (matrix, terms[None], *turns_and_projections[side::2]),
                strict=True,
            )
        }
        for side, (matrix, terms) in enumerate([(K1, D1), (K2, D2)])
    ]


def test_a_ros_pair_in_any_order_or_as_a_folder(load, tmp_path):
    left, right = camera_info()
    assert_same(load({"right.yaml": right, "left.yaml": left}), SIZED)
    assert_same(load({"left.yaml": left, "right.yaml": right}, unit="m"), SIZED)
    write(tmp_path / "README.txt", "Calibrated on 3 May, with 40 views.")
    assert_same(load_rig(tmp_path), SIZED)
    assert_same(
        load({"b.yml": right | {"camera_name": "pair/right"}, "c.yml": left | {"camera_name": "left"}}), SIZED
    )
    with pytest.warns(ScannerWarning, match=r"7734\.camera_matrix is taken for the camera"):
        assert_same(load({"5120.yaml": right, "7734.yaml": left}), SIZED)


def test_ros_messages_and_ost_text(load):
    messages = [
        {"width": 640, "height": 480}
        | {key: each["data"] for key, each in zip("KDRP", list(info.values())[3:], strict=True)}
        for info in camera_info()
    ]
    assert_same(load({"left.yaml": messages[0], "right.yaml": messages[1]}), SIZED)
    text = ""
    for side, message in zip(("left", "right"), messages, strict=True):
        text += f"# oST version 5.0 parameters\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[pair/{side}]\n"
        for label, key in zip(
            ("camera matrix", "distortion", "rectification", "projection"), "KDRP", strict=True
        ):
            text += f"\n{label}\n{' '.join(map(str, message[key]))}\n"
    assert_same(load({"ost.txt": text}), SIZED)


def test_ros_files_that_are_not_a_pair_in_metres(load):
    left, right = camera_info(scale=1)
    with pytest.warns(ScannerWarning, match="should be in m.*read in mm"):
        assert_same(load({"left.yaml": left, "right.yaml": right}), SIZED)
    with pytest.raises(RigError, match="no baseline"):
        load({"left.yaml": left, "right.yaml": right | {"projection_matrix": left["projection_matrix"]}})
    right["projection_matrix"]["data"][[0, 5]] += 20
    with pytest.raises(RigError, match="not of one rectified pair"):
        load({"left.yaml": left, "right.yaml": right})


def kalibr(lens, **more):
    intrinsics = [lens.fx, lens.fy, lens.cx, lens.cy]
    return {
        "camera_model": "pinhole",
        "intrinsics": intrinsics,
        "distortion_model": "radtan",
        "distortion_coeffs": lens.distortion[:5],
        "resolution": SIZE,
    } | more


def test_a_kalibr_chain_and_a_choice_among_three_cameras(load):
    chain = {"cam0": kalibr(FIRST), "cam1": kalibr(OTHER, T_cn_cnm1=whole(POSE, 0.001))}
    assert_same(load({"camchain.yaml": chain}), SIZED)
    chain["cam2"] = kalibr(FIRST, T_cn_cnm1=whole(BACK, 0.001))
    with pytest.warns(ScannerWarning, match="3 lenses.*--rig-key"):
        assert_same(load({"camchain.yaml": chain}), SIZED)
    assert_same(
        load({"camchain.yaml": chain}, keys={"cam_K": "cam2.intrinsics", "M2": "cam1.intrinsics"}), SIZED
    )


def test_sensor_files_that_place_each_camera_on_a_body(load):
    files = {
        f"cam{number}/sensor.yaml": kalibr(lens, T_BS=whole(pose.inverse(), 0.001))
        for number, (lens, pose) in enumerate([(FIRST, BOARD), (OTHER, POSE @ BOARD)])
    }
    assert_same(load(files), SIZED)


def test_the_names_of_files_do_not_change_a_rig_under_fixed_names(load):
    files = {"run_2.json": {"camera_matrix": K1, "dist": D1}, "run_3.json": {"R": R, "T": T}}
    assert_same(load(files | {"run_1.json": {"M2": K2, "D2": D2}}), PAIR)


def test_a_file_for_each_device(load):
    camera, other, pose = {"mtx": K1, "dist": D1}, {"mtx": K2, "dist": D2}, {"R": R, "T": T}
    assert_same(load({"projector.npz": other, "camera.npz": camera, "stereo.npz": pose}), PROCAM)
    assert_same(load({"cam_2.xml": other | pose, "cam_1.xml": camera}), PAIR)
    assert_same(load({"left.json": camera | pose, "right.json": other | pose}), PAIR)
    unnamed = {"wide.json": camera, "tele.json": other, "stereo.json": pose}
    with pytest.warns(ScannerWarning, match=r"wide\.mtx is taken for the camera and tele\.mtx"):
        assert_same(load(unnamed), PAIR)
    assert_same(load(unnamed, keys={"proj_K": "tele.mtx"}), PROCAM)
    assert_same(load(dict(reversed(unnamed.items())), keys={"proj_K": "tele.mtx"}), PROCAM)
    assert_same(load(dict(reversed(unnamed.items())), keys={"cam_K": "wide.mtx"}), PAIR)
    assert_same(
        load({"left.npz": other, "right.npz": camera, "pair.npz": pose}, keys={"proj_K": "left.mtx"}), PROCAM
    )
    odd = {"left.json": {"eye": K1, "dist": D1}, "right.json": {"eye": K2, "dist": D2} | pose}
    assert_same(load(odd, keys={"cam_K": "eye"}), PAIR)


@pytest.mark.parametrize("inverted", [False, True])
def test_poses_from_a_common_board_are_composed_and_that_is_said(load, inverted):
    files = {}
    for name, lens, pose in (("camera", FIRST, BOARD), ("projector", OTHER, POSE @ BOARD)):
        pose = pose.inverse() if inverted else pose
        values = {"K": lens.matrix, "D": lens.distortion[:5], "R": pose.rotation, "T": pose.translation}
        files[f"{name}.json"] = values
    with pytest.warns(ScannerWarning, match="one frame"):
        assert_same(load(files, inverted=inverted), PROCAM)


def test_the_projectors_fixed_pose_is_composed_only_with_its_twin(load):
    lenses, seen = {"Kc": K1, "kc": D1, "Kp": K2, "kp": D2}, POSE @ BOARD
    view = {"Rc_1": BOARD.rotation, "Tc_1": BOARD.translation}
    assert_same(load({"rig.json": lenses | view | {"Rp": R, "Tp": T}}), PROCAM)
    both = {"Rc": BOARD.rotation, "Tc": BOARD.translation, "Rp": seen.rotation, "Tp": seen.translation}
    with pytest.warns(ScannerWarning, match="one frame"):
        assert_same(load({"rig.json": lenses | both}), PROCAM)
    found = load({"rig.json": lenses | both | {"Rp": R, "Tp": T}}, keys={"Rp": "Rp", "Tp": "Tp"})
    assert_same(found, PROCAM)


@pytest.mark.parametrize("suffix", [".txt", ".npy"])
def test_a_folder_with_a_file_for_each_matrix(tmp_path, suffix):
    names = ("left/cam_matrix", "left/cam_distortion", "right/cam_matrix", "right/cam_distortion", "R", "T")
    for name, value in zip(names, USUAL.values(), strict=True):
        write(tmp_path / "projector" / f"{name}{suffix}", value)
    assert_same(load_rig(tmp_path / "projector"), PAIR)
    assert load_cameras(tmp_path / "projector") == (FIRST, OTHER)


def rows(value, between=" ", end="\n"):
    return end.join(between.join(map(repr, row)) for row in np.atleast_2d(value).tolist())


@pytest.mark.parametrize(
    "line",
    [
        lambda key, value: f"{key}:\n{value}",
        lambda key, value: f"{key} = np.{value!r}",
        lambda key, value: f"{key} = [{rows(value, ', ', '; ')}]; % as fitted on 3 May",
        lambda key, value: f"{key} =\n\n{rows(value)}\n",
        lambda key, value: f"# {key}\n{rows(value)}",
        lambda key, value: f"{key} {rows(value, end=' ')}",
        lambda key, value: f"{key},,\n{rows(value, ',')}",
        lambda key, value: f"{key}\n{rows(value, ';').replace('.', ',')}",
    ],
)
def test_labelled_text(load, line):
    text = "Results of the calibration\n" + "\n".join(line(*item) for item in USUAL.items())
    assert_same(load({"rig.txt": text}), PAIR)


def test_headings_name_the_devices_in_text(load):
    text = f"""=== Left camera ===
        Camera matrix (K):\n{K1}\nDistortion (k1, k2, p1, p2, k3): {D1}
        === Right camera ===
        Intrinsics:\nCamera matrix (K):\n{K2}\nDistortion (k1, k2, p1, p2, k3): {D2}
        === Stereo extrinsics ===
        ROTATION MATRIX (R):\n{R}\nTRANSLATION VECTOR (T) [cm]:\n{T / 10}\nImage size: 640 x 480"""
    assert_same(load({"rig.txt": text}), SIZED)
    with pytest.raises(RigError, match="no camera distortion"):
        load({"rig.txt": text.replace("p1, p2, k3", "k3, p1, p2")})


def test_a_matlab_script_whose_comments_name_the_projector(load):
    text = ""
    for device, side, lens in (("camera", "left", FIRST), ("projector", "right", OTHER)):
        text += f"% Lens of the {device}:\nfc_{side} = [ {lens.fx} {lens.fy} ];\n"
        text += f"cc_{side} = [ {lens.cx} {lens.cy} ];\n"
        text += f"alpha_c_{side} = [ 0 ];\nkc_{side} = [ {rows(lens.distortion[:5])} ];\n\n"
    text += f"om = [ {rows(cv2.Rodrigues(R)[0].T)} ];\nT = [ {rows(T)} ];\n"
    assert_same(load({"rig.m": text}), PROCAM)


def test_opencv_storage_in_a_text_file(tmp_path):
    save_rig(PAIR, tmp_path / "rig.yml")
    assert load_rig((tmp_path / "rig.yml").rename(tmp_path / "rig.txt")) == PAIR


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"rig.txt": "\n\n".join(map(rows, USUAL.values()))}, "40 numbers.*name on a line above"),
        ({"rig.txt": f"K1 {rows(K1)}\nK1 {rows(K2)}"}, "different values for K1"),
        ({"rig.csv": f"K1,{rows(K1, ',', ',')}\nD1,0.1,,0.2,0.3,0.4"}, "D1 must hold finite numbers"),
        ({"rig.json": {"Kl": K1, "Dl": D1[:3]}}, "Dl is named like one"),
        ({"rig.yaml": "K: !!python/object/apply:numpy.core.multiarray._reconstruct\n  args: []"}, "pickled"),
        ({"rig.yaml": "K: [1, 2"}, "not valid YAML"),
        ({"rig.json": USUAL | {"K1": K1.T}}, "transpose it and subtract 1"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(load, files, cause):
    with pytest.raises(RigError, match=cause):
        load(files)


FORMS = [".json", ".yaml", ".xml", ".npz", ".mat", ".txt"]
FISHEYE = np.array([-0.03, 0.012, -0.004, 0.001])
WIDE = np.array([[330.0, 0.4, 325], [0, 332, 236], [0, 0, 1]])  # its corners are about 72° off axis


@pytest.mark.parametrize("suffix", FORMS)
def test_an_equidistant_lens_projects_as_opencv_does(load, suffix):
    values = USUAL | {"K2": WIDE, "D1": FISHEYE, "D2": FISHEYE, "image_size": np.array([SIZE], float)}
    lens = load({f"rig{suffix}": values | {"camera_model": "equidistant"}}).second_camera
    pixels = np.stack(np.meshgrid(np.linspace(0, 639, 33), np.linspace(0, 479, 25)), -1).reshape(-1, 2)
    rays = lens.unproject(pixels)
    right = cv2.fisheye.projectPoints(rays[None], np.zeros(3), np.zeros(3), WIDE, FISHEYE, alpha=0.4 / 330)[
        0
    ][0]
    assert np.abs(right - pixels).max() < 0.05
    assert np.abs(right - lens.project(rays)).max() < 0.05


def test_other_ways_to_state_a_fisheye(load):
    values = USUAL | {"D1": FISHEYE, "D2": FISHEYE}
    right = load({"rig.json": values | {"distortion_model": "equidistant"}})
    for statement in (
        {"fisheye_model": 1},
        {"is_fisheye": True},
        {"Camera.type": "KannalaBrandt8"},
        {"solver_method": "cv2.fisheye"},
    ):
        assert load({"rig.json": values | statement}) == right
    assert load({"rig.npz": values, "model.txt": "distortion_model: equidistant"}) == right
    assert load({"rig.json": {"fisheye": values}}) == right
    with pytest.warns(ScannerWarning, match="four distortion terms.*cv2.fisheye"):
        assert load({"rig.json": values}).camera.distortion[:4] == tuple(FISHEYE)
    assert load({"rig.json": values | {"fisheye_model": 0}}).camera.distortion[:4] == tuple(FISHEYE)


@pytest.mark.parametrize(("focal", "cause"), [(200, "no ray in front"), (275, "° off axis")])
def test_a_fisheye_too_wide_for_a_pinhole_is_refused(load, focal, cause):
    lens = kalibr(replace(FIRST, fx=focal, fy=focal, distortion=FISHEYE), distortion_model="equidistant")
    with pytest.raises(RigError, match=f"equidistant.*{cause}"):
        load({"camchain.yaml": {"cam0": lens, "cam1": lens | {"T_cn_cnm1": whole(POSE, 0.001)}}})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"camera_model": "omni", "intrinsics": [0.8, 800, 800, 320, 240]}, "'omni'"),
        ({"camera_model": "ds", "intrinsics": [-0.2, 0.6, 800, 800, 320, 240]}, "'ds'"),
        ({"distortion_model": "fov", "distortion_coeffs": [0.9]}, "'fov'"),
        ({"distortion_model": "inverse_brown_conrady"}, "'inverse_brown_conrady'"),
        ({"distortion_model": "novel"}, "'novel'"),
        ({"vendor_lens_model": "EUCM"}, "'EUCM'"),
        ({"xi": 1.2}, "omnidirectional"),
        ({"distortion_model": "equidistant"}, "4 distortion terms, but more"),
        ({"camera_model": "fisheye"}, "different lens models"),
    ],
)
def test_other_lens_models_are_refused_by_name(load, changes, cause):
    with pytest.raises(RigError, match=cause):
        load({"chain.yaml": {"cam0": kalibr(FIRST), "cam1": kalibr(OTHER, T_cn_cnm1=whole(POSE), **changes)}})


@pytest.mark.parametrize("suffix", FORMS)
def test_a_model_is_seen_in_every_form(load, suffix):
    with pytest.raises(RigError, match="'MEI', which is not supported"):
        load({f"rig{suffix}": USUAL | {"model_type": "MEI"}})


def test_a_product_is_not_a_lens_model(load):
    assert_same(
        load(
            {
                "rig.json": USUAL
                | {"camera_model": "Acme X1300", "type": "stereo", "target": {"type": "sphere"}}
            }
        ),
        PAIR,
    )
    with pytest.warns(ScannerWarning, match="'novel', which is no lens model that we know"):
        load({"rig.json": USUAL | {"camera_model": "novel"}})


@pytest.mark.parametrize("name", ["IntrinsicMatrix", "K"])
def test_a_matlab_struct_is_transposed_and_counted_from_zero(load, name):
    values = {"RotationOfCamera2": R.T, "TranslationOfCamera2": T}
    for number, lens in enumerate((FIRST, OTHER), 1):
        matrix, (k1, k2, p1, p2, k3) = (
            replace(lens, cx=lens.cx + 1, cy=lens.cy + 1).matrix,
            lens.distortion[:5],
        )
        values[f"CameraParameters{number}"] = {
            name: matrix if name == "K" else matrix.T,
            "RadialDistortion": [k1, k2, k3],
            "TangentialDistortion": [p1, p2],
            "ImageSize": SIZE[::-1],
            "WorldUnits": "millimeters",
        }
    assert_same(load({"rig.mat": values}), SIZED)
    found = load({"rig.mat": {"exported": values}}, keys={"proj_K": f"exported.CameraParameters2.{name}"})
    assert_same(found, replace(PROCAM, camera=SIZED.camera, projector=SIZED.second_camera))


def with_object(path, kind):
    """Appends a variable of class 17, as which MATLAB saves an object."""

    def tagged(code, data):
        return struct.pack("<2I", code, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")

    def array(code, body):
        return tagged(14, tagged(6, struct.pack("<Q", code)) + body)

    number = array(13, tagged(5, struct.pack("<2i", 1, 1)) + tagged(1, b"") + tagged(6, bytes(4)))
    names = b"".join(tagged(1, text.encode()) for text in ("fitted", "MCOS", kind))
    path.write_bytes(path.read_bytes() + array(17, names + number))
    return path


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        ("stereoParameters", r"stereoParametersToOpenCV\(fitted\)"),
        ("vision.internal.calibration.tool.Session", r"ToOpenCV\(fitted\.CameraParameters\)"),
        ("cameraParameters", r"cameraIntrinsicsToOpenCV\(fitted\)"),
        ("fisheyeParameters", "Scaramuzza lens model is not supported"),
    ],
)
def test_a_matlab_object_gets_the_lines_that_export_it(tmp_path, kind, advice):
    with pytest.raises(RigError, match=f"(?s)fitted is a MATLAB object.*{advice}"):
        load_rig(with_object(write(tmp_path / "rig.mat", {"error": 0.2}), kind))
    assert_same(load_rig(with_object(write(tmp_path / "rig.mat", USUAL), kind)), PAIR)
