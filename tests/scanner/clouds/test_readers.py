"""Every format, as we write it and as other tools do."""

import json
import struct
from contextlib import suppress

import numpy as np
import pytest
import tifffile
import trimesh
from plyfile import PlyData, PlyElement
from pypcd4 import Encoding, PointCloud

from calibration.lens import Lens
from patterns.errors import ScannerWarning
from scanner.clouds._open3d import import_open3d, to_point_cloud
from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import WRITERS, Geometry, write_depth
from scanner.clouds.reading import SUFFIXES, read_geometry
from scanner.files.depth_image import is_depth_image

BALL = trimesh.creation.icosphere(1)
NORMALS, FACES = np.array(BALL.vertices), np.array(BALL.faces)
POINTS = np.float32(40 * NORMALS + [10, -20, 500])
COLORS = np.uint8(np.arange(POINTS.size).reshape(-1, 3) * 2)
SIGMA = np.linspace(0.01, 0.1, len(POINTS), dtype=np.float32)
SHAPE = Geometry(POINTS, FACES, COLORS, NORMALS, SIGMA)
LENS = Lens(fx=90, fy=91, cx=3.2, cy=2.1, distortion=(-0.1, 0.02), size=(8, 6))
DEPTH = np.where(np.eye(6, 8), np.nan, np.arange(400, 448).reshape(6, 8))


def ours(folder, suffix, shape=SHAPE, camera=LENS):
    with (folder / f"a{suffix}").open("wb") as file:
        WRITERS[suffix](file, shape) if suffix in WRITERS else write_depth(file, DEPTH, DEPTH / 1e4, camera)
    return folder / f"a{suffix}"


@pytest.fixture
def read(tmp_path):
    def read_content(suffix, content, **options):
        path = tmp_path / f"b{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_geometry(path, **options)

    return read_content


@pytest.mark.parametrize("faces", [FACES, None], ids=["mesh", "cloud"])
@pytest.mark.parametrize(
    ("suffix", "kept"),
    [(".ply", "fcns"), (".pcd", "cns"), (".xyz", ""), (".obj", "fc"), (".glb", "fcn")],
)
def test_what_we_write_comes_back(tmp_path, suffix, kept, faces):
    shape = SHAPE._replace(faces=faces)
    back = read_geometry(ours(tmp_path, suffix, shape))
    for name, wanted, got in zip(shape._fields, shape, back, strict=True):
        if wanted is None or name[0] not in "p" + kept:
            assert got is None
        else:
            assert got == pytest.approx(wanted, abs=1e-4)
    assert back.colors is None or back.colors.dtype == np.uint8


def test_stl_corners_are_welded(tmp_path, read):
    binary = ours(tmp_path, ".stl").read_bytes()
    text = trimesh.Trimesh(POINTS, FACES).export(file_type="stl_ascii")
    for content in (binary, b"solid" + binary[5:], text, text.upper().replace("\n", "\r\n")):
        back = read(".stl", content)
        assert len(back.points) == len(POINTS)
        assert back.points[back.faces] == pytest.approx(POINTS[FACES])
    with pytest.raises(CloudFileError, match="cut short"):
        read(".stl", text[: text.rindex("facet normal")])


def test_a_depth_image_holds_its_lens(tmp_path):
    path = ours(tmp_path, ".tif")
    back, measured = read_geometry(path), np.isfinite(DEPTH)
    assert LENS.project(back.points) == pytest.approx(np.argwhere(measured)[:, ::-1], abs=1e-4)
    assert np.c_[back.points[:, 2], back.sigma] == pytest.approx(DEPTH[measured][:, None] / [1, 1e4])
    assert np.array_equal(tifffile.imread(path)[0], DEPTH, equal_nan=True)
    assert is_depth_image(path)
    assert read_geometry(path, camera=Lens(fx=1, fy=1, cx=0, cy=0)).points[0].tolist() == [401, 0, 401]
    with pytest.raises(CloudFileError, match=r"pixels.*--rig"):
        read_geometry(path, camera=Lens(fx=1, fy=1, cx=0, cy=0, size=(16, 12)))


def test_a_depth_image_without_a_lens_needs_the_rig(tmp_path):
    path = ours(tmp_path, ".tiff", camera=None)
    assert is_depth_image(path)
    assert len(read_geometry(path, camera=LENS).points) == 42
    with pytest.raises(CloudFileError, match="--rig"):
        read_geometry(path)


def test_other_files_are_not_depth_images(tmp_path):
    tifffile.imwrite(tmp_path / "frame.tif", np.float32(DEPTH))
    (tmp_path / "cut.tif").write_bytes(ours(tmp_path, ".tif").read_bytes()[:20])
    assert not any(is_depth_image(tmp_path / name) for name in ("frame.tif", "cut.tif", "none.tif", ""))
    with pytest.raises(CloudFileError, match="not a depth image"):
        read_geometry(tmp_path / "frame.tif")


@pytest.mark.parametrize(
    ("suffix", "options"),
    [(suffix, {"write_ascii": text}) for suffix in (".ply", ".pcd") for text in (False, True)]
    + [(".pcd", {"compressed": True})],
)
def test_open3ds_clouds(tmp_path, suffix, options):
    path = tmp_path / f"a{suffix}"
    import_open3d().io.write_point_cloud(str(path), to_point_cloud(POINTS, COLORS, NORMALS), **options)
    back = read_geometry(path)
    assert np.c_[back.points, back.normals] == pytest.approx(np.c_[POINTS, NORMALS], abs=1e-3)
    assert np.array_equal(back.colors, COLORS)


@pytest.mark.parametrize("encoding", [Encoding.ASCII, Encoding.BINARY, Encoding.BINARY_COMPRESSED])
def test_an_organised_pcd(tmp_path, encoding):
    xyz = np.r_[np.full((42, 3), np.nan), POINTS, np.zeros((42, 3))]
    rgba = np.tile(COLORS @ [2**16, 2**8, 1] + 255 * 2**24, 3)
    cloud = PointCloud.from_points([*xyz.T, rgba], ("x", "y", "z", "rgba"), (*[np.float64] * 3, np.uint32))
    cloud.metadata.width, cloud.metadata.height = 42, 3
    cloud.save(tmp_path / "a.pcd", encoding)
    back = read_geometry(tmp_path / "a.pcd")
    assert back.points.dtype == np.float64
    assert back.points == pytest.approx(POINTS)
    assert np.array_equal(back.colors, COLORS)


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl"])
def test_trimeshs_meshes(read, suffix):
    back = read(suffix, trimesh.Trimesh(POINTS, FACES, vertex_colors=COLORS).export(file_type=suffix[1:]))
    assert back.points[back.faces] == pytest.approx(POINTS[FACES])
    assert suffix == ".stl" or np.array_equal(back.colors, COLORS)


def test_a_glb_scene_is_put_together(read):
    scene, turn = trimesh.Scene(), trimesh.transformations.euler_matrix(0.1, 0.2, 0.3)
    turn[:3, 3] = 1, 2, 3
    scene.add_geometry(trimesh.Trimesh(POINTS, FACES), node_name="a", transform=turn)
    scene.add_geometry(
        trimesh.creation.box([9, 8, 7]), parent_node_name="a", transform=np.diag([-2, 1, 1, 1])
    )
    back, whole = read(".glb", scene.export(file_type="glb"), unit="mm"), scene.to_mesh()
    mesh = trimesh.Trimesh(back.points * [1, -1, -1], back.faces)
    assert [mesh.volume, *mesh.center_mass] == pytest.approx([whole.volume, *whole.center_mass])
    with pytest.warns(ScannerWarning, match="give --unit mm"):
        read(".glb", scene.export(file_type="glb"))


def test_a_glb_nodes_rotation_and_what_is_refused(tmp_path, read):
    data = ours(tmp_path, ".glb").read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]

    def changed(key, **values):
        file = json.loads(data[20:end])
        file[key][0] |= values
        text = json.dumps(file).encode()
        return read(
            ".glb", data[:12] + struct.pack("<I4s", len(text) + 99, b"JSON") + text + b" " * 99 + data[end:]
        )

    moved = changed("nodes", rotation=[0, 0, 0.5**0.5, 0.5**0.5], scale=[2, 1, 1], translation=[1, 0, 0])
    assert moved.points == pytest.approx(POINTS[:, [1, 0, 2]] * [1, -2, 1] + [1000, 0, 0], abs=1e-3)
    for key, values in [("nodes", {"children": [0]}), ("accessors", {"count": 10**12})]:
        with pytest.raises(CloudFileError, match="damaged"):
            changed(key, **values)
    with pytest.raises(CloudFileError, match="plain GLB"):
        changed("accessors", sparse={})


@pytest.mark.parametrize("options", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
@pytest.mark.parametrize(("kind", "white"), [("u1", 255), ("u2", 65535), ("f4", 1), ("f8", 255)])
def test_a_ply_with_polygons_and_other_elements(tmp_path, options, kind, white):
    def lists(name, *rows):
        table = np.array([(np.int32(row), 7) for row in rows], [("vertex_indices", "O"), ("flag", "u1")])
        return PlyElement.describe(table, name)

    columns = [*(COLORS.T / 255 * white).round(6).astype(kind), *POINTS.T[::-1]]
    vertices = PlyElement.describe(np.rec.fromarrays(columns, names="red,green,blue,z,y,x"), "vertex")
    elements = [lists("range_grid", [], [1], []), vertices, lists("face", [0, 1, 2], [3, 4, 5, 6])]
    PlyData(elements, **options).write(tmp_path / "a.ply")
    back = read_geometry(tmp_path / "a.ply")
    assert back.points == pytest.approx(POINTS)
    assert np.array_equal(back.colors, COLORS)
    assert back.faces.tolist() == [[0, 1, 2], [3, 4, 5], [3, 5, 6]]


def test_obj_indices_of_every_kind(read):
    text = "v 0 0 0\nv 9 0 0 1\nv 9 9 0\nv 0 9 0 # last\nvt 0 0\nvn 0 0 1\nf -4/1/1 -3/1/1 -2/1/1 -1/1/1\n"
    back = read(".obj", text + "o next\n v\t0 0 9\nf 1//1 2//1 \\\n -1//1\n")
    assert back.faces.tolist() == [[0, 1, 2], [0, 2, 3], [0, 1, 4]]
    assert (len(back.points), back.normals) == (5, None)
    for bad in ("f 1 2 9", "f 0 1 2", "f -9 1 2", "f 1 2", "v 1 2", "v 1 2 x"):
        with pytest.raises(CloudFileError, match="damaged"):
            read(".obj", text + bad)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2 -30\n40 5e1 6",
        "\ufeff# scan 3\r\n\r\n1.5,2,-30,\r\n40, 50, 6 // last\r\n",
        "3D scan\nX;Y;Z\n1,5;2;-30\n;;\n40;50;6\n",
        "1,5\t2\t-30\n40\t50\t6\n",
        '"1,5","2","-30"\n"40","50","6"\n',
        "2\n1.5 2 -30 77\n40 50 6 99\n",
        "//id z y x\n1 -30 2 1.5\n2 6 50 40\n",
        "X [cm],Y [cm],Z [cm]\n.15,.2,-3\n4,5,.6\nnan,nan,nan\n",
        "1.5 2 -30\n40 50 6".encode("utf-16"),
    ],
)
def test_xyz_as_people_save_it(read, text):
    assert read(".xyz", text).points == pytest.approx(np.array([[1.5, 2, -30], [40, 50, 6]]))


@pytest.mark.parametrize("order", [(COLORS, NORMALS), (NORMALS, COLORS / 255)])
def test_xyz_colours_and_normals_are_told_apart(tmp_path, order):
    np.savetxt(tmp_path / "a.xyz", np.hstack([POINTS, *order]))
    back = read_geometry(tmp_path / "a.xyz")
    assert np.c_[back.colors, back.normals] == pytest.approx(np.c_[COLORS, NORMALS], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1,5,2,5,3,5\n", "columns or decimals"),
        ("1,234.5 2 3\n", "both commas and points"),
        ("1 7 7 7\n2 8 8 8\n3 9 9 8\n", "count the rows"),
        ("1 2 3\n4 5\n", "not 3 numbers: '4 5'"),
        ("1 n/a 3\n4 5 6\n", "not 3 numbers"),
        ("x,y,z\nn/a,2,3\n4,5,6\n", "not 3 numbers"),
        ("x y z\n#value! 2 3\n4 5 6\n", "not 3 numbers"),
        ("3\n1 2 3\n4 5 6\n", "cut short"),
        ("0 0 0\nnan 1 1\n", "no points"),
        ("", "no rows"),
    ],
)
def test_xyz_is_not_guessed(read, text, said):
    with pytest.raises(CloudFileError, match=said):
        read(".xyz", text)


def test_placeholders_go_but_a_corner_at_the_origin_stays(tmp_path):
    points = np.array([[0, 0, 0], [np.inf, 1, 1], [0, 0, 0], [9, 0, 0], [0, 9, 0]])
    shape = Geometry(points, np.array([[1, 3, 4], [2, 3, 4]]), COLORS[:5], None, SIGMA[:5])
    back = read_geometry(ours(tmp_path, ".ply", shape))
    assert (back.points.tolist(), back.faces.tolist()) == (points[2:].tolist(), [[0, 1, 2]])
    assert np.array_equal(np.c_[back.colors, back.sigma], np.c_[COLORS, SIGMA][2:5])


@pytest.mark.parametrize("gap", [0, np.nan, np.inf])
@pytest.mark.parametrize("gaps", [1, 9, 42])
def test_missing_normals_are_never_returned(tmp_path, gap, gaps):
    normals = np.r_[np.full((gaps, 3), gap), 3 * NORMALS[gaps:]]
    back = read_geometry(ours(tmp_path, ".ply", SHAPE._replace(normals=normals))).normals
    assert np.sum(back * NORMALS, axis=1) == pytest.approx(1, abs=0.2) if gaps == 1 else back is None


@pytest.mark.parametrize(("unit", "scale"), [("m", 1e-3), ("um", 1e3)])
def test_a_size_that_suggests_another_unit_is_pointed_out(tmp_path, unit, scale):
    np.savetxt(path := tmp_path / "a.xyz", np.r_[POINTS * scale, [[900, 900, 900]]])
    with pytest.warns(ScannerWarning, match=f"give --unit {unit};"):
        read_geometry(path)
    assert read_geometry(path, unit=unit).points[:-1] == pytest.approx(POINTS)
    read_geometry(path, unit="mm")
    with pytest.raises(CloudFileError, match="not a unit"):
        read_geometry(path, unit="feet")


@pytest.mark.parametrize("suffix", sorted({*SUFFIXES} - {".xyz", ".step", ".stp"}))
def test_our_files_keep_the_unit_that_they_state(tmp_path, suffix):
    path = ours(tmp_path, suffix, SHAPE._replace(points=POINTS / 1000))
    with pytest.warns(ScannerWarning, match="--unit cm was not applied"):
        given = read_geometry(path, unit="cm")
    assert np.array_equal(given.points, read_geometry(path).points)


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".stl", ".glb", ".tif"])
def test_damage_gets_one_error_and_no_noise(tmp_path, read, capfd, suffix):
    data, rng = ours(tmp_path, suffix).read_bytes(), np.random.default_rng(0)
    for size in range(0, len(data) - 16, 23):  # a TIFF ends in padding
        with pytest.raises(CloudFileError):
            read(suffix, data[:size])
    for at in rng.integers(0, 400, 40):
        with suppress(CloudFileError, ScannerWarning):
            assert np.isfinite(read(suffix, data[:at] + rng.bytes(1) + data[at + 1 :]).points).all()
    assert capfd.readouterr() == ("", "")


def test_the_stanford_bunny(shared):
    with pytest.warns(ScannerWarning, match="give --unit m;"):
        assert len(read_geometry(shared / "data/stanford-bunny/bun000.ply").points) == 40256
    mesh = read_geometry(shared / "data/stanford-bunny/bun_zipper.ply", unit="m")
    assert (len(mesh.faces), np.ptp(mesh.points[:, 0])) == (69451, pytest.approx(155.7, abs=0.1))
