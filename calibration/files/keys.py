"""The key names that have a fixed meaning, and those that we write. Case counts: SLStudio has Kc and kc."""

from typing import Any

import numpy as np

from calibration.files.native import shortest_distortion
from calibration.files.words import CAMERA, LEFT, PROJECTOR, RIGHT, Device
from calibration.rig import Rig

# For each device, or None for no one device: its quantities and their names.
_NAMES: dict[Device | None, dict[str, str]] = {
    CAMERA: {
        "matrix": "cam_K Kc cam_int camera_matrix cameraMatrix camIntrinsics mtx",
        "distortion": "cam_kc kc cam_dist distortion_coefficients dist_coeffs distCoeffs camDistCoeffs dist",
        "size": "cam_size",
        "blur": "cam_blur_px",
    },
    PROJECTOR: {
        "matrix": "proj_K M4 Kp proj_int projector_matrix projIntrinsics",
        "distortion": "proj_kc D4 kp proj_dist projector_distortion projDistCoeffs",
        "size": "proj_size projector_size",
        "width": "screenResX",
        "height": "screenResY",
        "rotation": "Rp Rlp",
        "translation": "Tp Tlp",
    },
    1: {
        "matrix": "M1 K1 cameraMatrix1 cam1_intrinsics",
        "distortion": "D1 distCoeffs1 cam1_distorsion",
        "size": "size1",
    },
    2: {
        "matrix": "M2 K2 cameraMatrix2 cam2_intrinsics",
        "distortion": "D2 distCoeffs2 cam2_distorsion",
        "size": "size2",
        "blur": "cam2_blur_px",
    },
    LEFT: {"matrix": "KK_left", "distortion": "kc_left"},
    RIGHT: {"matrix": "KK_right", "distortion": "kc_right", "rotation": "Rlr", "translation": "Tlr"},
    None: {
        "size": "S imageSize image_size",
        "width": "image_width frameWidth nx",
        "height": "image_height frameHeight ny",
        "rotation": "R rotation rvec om",
        "translation": "T translation tvec t",
    },
}
KNOWN = {
    name: (quantity, device)
    for device, quantities in _NAMES.items()
    for quantity, names in quantities.items()
    for name in names.split()
}


def to_entries(rig: Rig) -> dict[str, Any]:
    pair = rig.projector is None
    entries: dict[str, Any] = {}
    for lens, (matrix, distortion, size) in (
        (rig.camera, ("M1", "D1", "size1") if pair else ("cam_K", "cam_kc", "cam_size")),
        (rig.projector, ("proj_K", "proj_kc", "proj_size")),
        (rig.second_camera, ("M2", "D2", "size2")),
    ):
        if lens is not None:
            entries |= {matrix: lens.matrix, distortion: np.array([shortest_distortion(lens)])}
            if lens.size is not None:
                entries[size] = np.array([lens.size], dtype=np.int32)
    for lens, key in ((rig.camera, "cam_blur_px"), (rig.second_camera, "cam2_blur_px")):
        if lens is not None and lens.blur_px is not None:
            entries[key] = float(lens.blur_px)
    for pose, (rotation, translation) in (
        (rig.projector_from_camera, ("R", "T")),
        (rig.second_from_camera, ("R", "T") if pair else ("Rlr", "Tlr")),
    ):
        if pose is not None:
            entries |= {rotation: pose.rotation.copy(), translation: pose.translation.reshape(3, 1).copy()}
    return entries
