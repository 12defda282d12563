from functools import reduce

import pytest

from scanner.reports.rig_notes import note_rows

RECORD = {
    "date": "2025-03-04T05:06:07+00:00",
    "board": "chessboard:9x6:15",
    "forced": False,
    "verdict": "Good.",
    "rms_px": {"camera": 0.0512, "second_camera": 0.07},
    "held_out_mm": 0.0214,
    "parameters": {"camera.fx": 1950.0},
    "poses": [{"name": "a"}, {"name": "b"}],
    "left_out": [{"name": "c", "why": "it is blurred."}],
    "checksums": {"a": "00", "b": "11"},
}


def test_our_records_take_a_few_rows_and_a_users_notes_stay():
    refit = {"pose": "later", "checksum": "22", "board": "circles:7x7:10"}
    notes = {"calibration": RECORD | {"by": "Ada"}, "refit": refit, "lens": {"f": 16}}
    assert dict(note_rows(notes)) == {
        "Calibrated": "2025-03-04 05:06 UTC",
        "Board": "chessboard:9x6:15",
        "Poses": "2 used",
        "Poses left out": "c",
        "RMS": "camera 0.051 px, second camera 0.070 px",
        "Held-out error": "0.021 mm",
        "Verdict": "Good.",
        "Refitted": "The relative pose was fitted again, to later.",
        "Board of the refit": "circles:7x7:10",
        "notes.calibration.by": "Ada",
        "notes.lens.f": "16",
    }
    assert "checksums" in notes["calibration"]


def test_a_users_own_note_named_calibration_is_shown_whole():
    assert list(note_rows({"calibration": {"software": "MATLAB"}, "refit": 3})) == [
        ("notes.calibration.software", "MATLAB"),
        ("notes.refit", "3"),
    ]


@pytest.mark.parametrize("odd", [None, True, 10**400, "text", [[1]], {"a": None}], ids=type)
def test_unexpected_values_do_not_cost_the_other_rows(odd):
    for key in RECORD.keys() - {"verdict"}:
        assert ("Verdict", "Good.") in list(note_rows({"calibration": RECORD | {key: odd}}))
    assert dict(note_rows({"calibration": RECORD | {"date": "spring"}}))["notes.calibration.date"] == "spring"


@pytest.mark.parametrize("nest", [lambda inner, _: [inner], lambda inner, _: {"a": inner}])
def test_deep_notes_take_one_row(nest):
    assert len(list(note_rows(reduce(nest, range(20_000), 1)))) == 1
