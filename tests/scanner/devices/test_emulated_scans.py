"""Each driver, from its set-up keys through its own packed bytes to a cloud."""

import numpy as np
import pytest

import scanner

KEYS = {
    "dlpc347x": 'model = "dlp3010lc"',
    "dlpc350": "",
    "dlpc900": "",
}


def depth_error_mm(folder, table=""):
    text = "format = 1\n[capture]\nexposure_us = 16000\n"
    text += '[simulation]\nscene = "spheres"\ncamera_size = [1024, 16]\n'
    (folder / "bench.toml").write_text(text + table)
    with scanner.connect(folder / "bench.toml") as bench:
        cloud = bench.scan()
        error = (cloud.xyz - bench.true_xyz)[..., 2]
    assert cloud.measured.mean() > 0.7
    assert np.nanmax(np.abs(error)) < 1
    return 1.4826 * np.nanmedian(np.abs(error))


@pytest.mark.parametrize("driver", KEYS)
def test_it_scans_as_well_as_a_lightcrafter(driver, tmp_path):
    table = f'[simulation.projector]\ndriver = "{driver}"\n{KEYS[driver]}\n'
    assert depth_error_mm(tmp_path, table) < 1.15 * depth_error_mm(tmp_path)


@pytest.mark.parametrize(
    ("model", "files", "start"),
    [
        ("dlp2010lc", ["patterns.bin"], b"PATN"),
        ("lightcrafter4500", ["000.bmp"], b"BM"),
        ("dlp6500", ["000.bin"], b"Spld"),
    ],
)
def test_packed_patterns(model, files, start, tmp_path, run_cli):
    assert run_cli("patterns", "--projector", model, "--packed", "--out", tmp_path).exit_code == 0
    assert [each.name for each in (tmp_path / "packed").iterdir()] == files
    assert (tmp_path / "packed" / files[0]).read_bytes().startswith(start)


def test_a_projector_with_no_packed_form_writes_nothing(tmp_path, run_cli):
    result = run_cli("patterns", "--projector", "1920x1080", "--packed", "--out", tmp_path / "out")
    assert "has no packed form" in result.stderr
    assert not (tmp_path / "out").exists()


def test_an_automatic_exposure_fits_in_a_video_frame(tmp_path):
    (tmp_path / "bench.toml").write_text(
        'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = [256, 16]\n[simulation.optics]\n'
        'white_level = 150\n[simulation.projector]\ndriver = "dlpc350"\n'
    )
    with scanner.connect(tmp_path / "bench.toml", exposure_us="auto") as bench:
        assert bench.capture().settings["exposure_us"] in (16435, [16435])
