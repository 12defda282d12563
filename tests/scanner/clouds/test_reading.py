import numpy as np
import pytest
from plyfile import PlyData, PlyElement

from scanner.clouds.reading import CloudFileError, read_geometry

POINTS = np.random.default_rng(0).uniform(-500, 500, (200, 3))


def write(path, kind="f4", points=POINTS, **options):
    """A mesh with other properties about its coordinates."""
    vertices = np.zeros(len(points), [("quality", "u1"), *((axis, kind) for axis in "xyz"), ("nx", "f4")])
    vertices["x"], vertices["y"], vertices["z"] = points.T
    faces = np.array([([0, 1, 2],)], [("vertex_indices", "i4", (3,))])
    elements = [PlyElement.describe(vertices, "vertex"), PlyElement.describe(faces, "face")]
    PlyData(elements, comments=["from elsewhere"], **options).write(path)
    return path


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("options", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_every_encoding_is_read(tmp_path, kind, options):
    path = write(tmp_path / "Maß stab.PLY", kind, **options)
    assert read_geometry(path).points == pytest.approx(POINTS.astype(kind), rel=1e-12)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text.rstrip(),
        lambda text: text.replace(b"\n", b" \n"),
    ],
)
def test_text_is_read_as_editors_save_it(tmp_path, save):
    path = write(tmp_path / "a.ply", text=True)
    path.write_bytes(save(path.read_bytes()))
    assert read_geometry(path).points == pytest.approx(POINTS)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_the_gaps_of_an_organised_cloud_are_left_out(tmp_path, text, gap):
    path = write(tmp_path / "a.ply", points=np.vstack([[gap] * 3, POINTS]), text=text)
    assert read_geometry(path).points == pytest.approx(POINTS)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"", "not a PLY"),
        (lambda data: data.replace(b"float z", b"float w"), "no vertices"),
        (lambda data: data.replace(b"vertex 200", b"vertex 0"), "no vertices"),
        (lambda data: data.replace(b"vertex 200", b"vertex 20000000000"), "cut short"),
    ],
)
def test_a_bad_file_is_named(tmp_path, capfd, text, spoil, message):
    path = write(tmp_path / "bad.ply", text=text)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(CloudFileError, match=rf"bad\.ply.*{message}"):
        read_geometry(path)
    assert capfd.readouterr().out == ""


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(CloudFileError, match=r"none\.ply cannot be read"):
        read_geometry(tmp_path / "none.ply")
