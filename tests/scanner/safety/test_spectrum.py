import pytest

from patterns.errors import ScannerWarning
from scanner.safety import ThermalError, band_ratios, power_densities, read_spectrum


def test_the_dlp3010lc_worked_example():
    ratios = {"uv": 0.00021, "vis": 0.99977, "ir": 0.00002, "blu": 0.281, "blu1": 0.032}
    expected = {"uv": 1.439e-3, "vis": 6.85, "ir": 0.137e-3, "blu": 1.93, "blu1": 0.219}
    assert power_densities("dlp3010lc", 2.2, ratios) == pytest.approx(expected, rel=3e-3)


def test_uneven_samples_are_cut_at_the_band_edges():
    ratios = band_ratios("dlp3010lc", [900, 402, 401, 400], [3, 3, 3, 3])
    assert ratios == pytest.approx({"uv": 0.02, "vis": 0.78, "ir": 0.2, "blu": 0.13, "blu1": 0.07})


def test_a_band_out_of_reach_is_unmeasured():
    assert band_ratios("dlp470ne", [400, 700], [1, 1]) == {"vis": 1}


def test_a_negative_band_is_reported():
    with pytest.warns(ScannerWarning, match="dark correction"):
        assert band_ratios("dlp3021-q1", [380, 395, 500], [-0.01, 0, 1]) == {"uv": 0}


@pytest.mark.parametrize(
    "ratios", [{"red": 0.1}, {"vis": 99}, {"uv": 0.5, "vis": 0.9}, {"blu": 0.1, "blu1": 0.2}]
)
def test_impossible_ratios_are_refused(ratios):
    with pytest.raises(ThermalError):
        power_densities("dlp3010lc", 1, ratios)


@pytest.mark.parametrize(
    "text",
    [
        "400,0.5\n450.5,1\n",
        "LED 3\n2025-01-02\n\nnm;power\n400;0,5\n450,5;1\n;\n",
        '"nm","power"\r\n"400","0,5"\r\n"450,5","1"\r\n',
        ">>>Begin<<<\n400\t5e-1\n# gap\n450.5\t1\n>>>End<<<",
        "  400   0.5\n  450.5   1",
        "400 0,5\n450,5 1",
        "x,y\n400,0.5\n450.5,1",
        ",nm,power\n0,400,0.5\n1,450.5,1",
        "#,nm,LED 3\n0,400,0.5\n1,450.5,1",
        "Irradiance (W/m²/nm),Wavelength (nm)\n0.5,400\n1,450.5",
        "Range,350,800,nm\nPixel,Wavelength,Dark counts,Counts\n101,400,,0.5\n102,450.5,7,1\n",
        "Wave;Dark;Sample\n[nm];[counts];[counts]\n\n400;3;0,5\n450,5;3;1",
        "# power wavelength\n0.5 400\n1 450.5",
        "Intensity (a.u.)  Wavelength [Å]\n0.5 4000\n1 4505",
        "Intensity\tWavelength\n>>>Begin<<<\n0.5\t400\n1\t450.5\n>>>End<<<",
        "wavelength_um,power,note\n0.4,0.5,ok\n0.4505,1,",
        "λ / µm;power\n0,4;0,5\n0,4505;1",
        "Wavelength,Intensity\nAngstrom,a.u.\n4000,0.5\n4505,1",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spectra_as_they_are_saved(tmp_path, text, encoding):
    (tmp_path / "led.csv").write_bytes(text.encode(encoding))
    assert [list(column) for column in read_spectrum(tmp_path / "led.csv")] == [[400, 450.5], [0.5, 1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "two columns"),
        ("400,1,2\n500,1,2", "two columns"),
        ("nm,power\nNaN,1\n400,1\n500,1", "Line 2"),
        ("400,1\n#DIV/0!,1\n500,1", "Line 2"),
        ("380,\n400,1\n500,1", "Line 1"),
        ("400,1\n450,n/a\n500,1", "Line 2"),
        ("400;1,234\n500;900", "thousands"),
        ("0.4,1\n0.5,1", "nanometres"),
        ("400,1\n400,2\n500,1", "twice"),
        ("nm,red,blue\n400,1,2\n500,1,2", "do not single out"),
        ("nm,power 1,power 2\n400,1,2\n500,1,2", "do not single out"),
        ("wavelength,power,wavelength\n400,1,410\n500,1,510", "do not single out"),
        ("pixel,nm,dark\n1,400,1\n2,500,1", "do not single out"),
        ("nm,temperature,power\n400,21,\n500,21,", "do not single out"),
        ("pixel,counts\n400,1\n500,1", "do not single out"),
        (",nm\n1,400\n2,500", "do not single out"),
        ("wavenumber (cm-1),power\n15000,1\n20000,1", "in doubt"),
        ("wavelength (pm),power\n400,1\n500,1", "in doubt"),
        ("# The unit is Angstrom\n4000,1\n5000,1", "in doubt"),
        ("nm,power (dBm)\n400,3\n500,9", "decibels"),
        ("nm,power\n400,1\n450,1,234\n500,1", "Line 3"),
        (",nm,power\n0,400,1\n1,450\n2,500,1", "Line 3"),
        (",nm,power\n0,380,\n1,400,1\n2,500,1", "Line 2"),
        ("nm power dark\n400 1 0\n450 0\n500 1 0", "Line 3"),
        ("nm,power\n380,\n400,1\n500,1", "Line 2"),
        ("300,400\n900,450\n200,500", "second column"),
        ("400,-30\n500,-3", "decibels"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, words):
    (tmp_path / "led.csv").write_text(text)
    with pytest.raises(ThermalError, match=rf"led\.csv.*{words}"):
        read_spectrum(tmp_path / "led.csv")
