"""Who controls the bench, when it goes dark, and what happens when a page or a device fails."""

import json
import tomllib
from pathlib import Path

import pytest

import scanner
from scanner.app import server
from scanner.app.desk import Desk
from scanner.capture import rounds
from scanner.capture.errors import SpoiledCapture
from scanner.devices.turntables.manual import ManualSetup
from scanner.errors import CameraTimeout
from tests.running_app import page_at, running, wait_until


def goes_dark(desk):
    wait_until(lambda: desk.session.activity is None and not desk.session.stopping.is_set())
    return not desk.station.bench._emulator.lit


def test_one_page_controls_and_any_may_stop(desk, address, page):
    page.do("resume")
    with page_at(address, "?fresh") as other:
        other.send("expose", exposure_us=5000)
        assert "Another page controls" in other.until(lambda state: "refused" in state)["refused"]
        other.send("stop")
        assert goes_dark(desk) and desk.station.bench.exposure_us == 20000
        other.send("take_control")
        other.do("expose", exposure_us=5000)
        page.send("scan")
        assert page.until(lambda state: "refused" in state)["model"] is None
        assert desk.station.bench.exposure_us == 5000


@pytest.mark.parametrize("action", ["resume", "stream"])
def test_closing_the_page_puts_the_light_out_and_coming_back_leaves_it_so(desk, address, page, action):
    page.send(action)
    page.until(lambda state: state.get("picture") or state["model"])
    page.socket.close()
    assert goes_dark(desk)
    with page_at(address) as again:
        assert (again.do("overlay", overlay="none"), again.state["activity"]) == ("", None)


def test_a_page_that_falls_silent_counts_as_closed(desk, monkeypatch):
    monkeypatch.setattr(server, "PING_S", 0.1)
    monkeypatch.setattr(server, "SILENCE_S", 1.0)
    with running(desk) as address, page_at(address, "?fresh") as page:
        page.until(lambda state: state.get("picture"))
        page.socket.protocol.send_frame = lambda frame: None  # as if its network had gone
        assert goes_dark(desk)
        page.socket.close_socket()


def test_a_slow_page_gets_only_the_latest(desk, page):
    looks = []
    desk.aiming.on_look = looks.append
    page.send("resume")
    page.socket.recv(60)
    wait_until(lambda: len(looks) > 4)
    desk.session.stop()
    assert goes_dark(desk)
    with pytest.raises(TimeoutError):
        page.socket.recv(0)
    page.send("shown")
    assert json.loads(page.socket.recv(60))["activity"] is None
    page.send("shown")
    with pytest.raises(TimeoutError):
        page.socket.recv(0.2)


def test_a_device_error_is_told_and_reconnecting_keeps_the_settings(desk, page):
    page.do("light", colour="red", current=100)
    page.do("expose", exposure_us=9000)

    def unplugged(_):
        raise CameraTimeout("Check its cable.")

    desk.station.bench._camera.grab = unplugged
    (notice,) = page.until(lambda state: not state["bench"]["open"])["notices"]
    assert "did not arrive" in notice["text"] and notice["text"].endswith("Check its cable.")
    assert "Press Reconnect" in page.do("scan")
    assert (page.do("reconnect"), page.state["activity"]) == ("", "aim")
    assert (desk.station.bench.exposure_us, desk.station.bench._projector.light) == (9000, ("red", 100))


def test_the_gate_refuses_a_current_and_the_old_one_stays(desk, page):
    page.do("light", colour="green", current=200)
    assert "not changed" in (said := page.do("light", colour="green", current=400)) and "274" in said
    assert desk.station.bench._emulator.device.led_current.green == 200
    page.state.pop("aim", None)
    assert "green 200 of 274" in page.until(lambda state: "aim" in state)["aim"]["safety"]["text"]


@pytest.mark.parametrize(
    ("action", "values", "cause"),
    [
        ("expose", {"exposure_us": 0}, "exposure_us"),
        ("expose", {"exposure_us": "auto"}, "wrong kind"),
        ("expose", {}, "missing"),
        ("project", {"shown": "laser"}, "wrong kind"),
        ("_act", {}, "does not do"),
        ("choose_board", {"board": "chessboard:9", "folder": "poses"}, "chessboard:9"),
        ("capture_pose", {}, "not in the live picture"),
        ("save", {"kind": "cloud", "name": "a.ply"}, "Nothing is shown"),
    ],
)
def test_a_bad_request_is_named(page, action, values, cause):
    page.socket.send(b"bytes")
    page.socket.send("[")
    assert cause in page.do(action, **values)
    assert page.state["bench"]["open"]


@pytest.mark.parametrize(
    "saved_as", [lambda text: text.encode(), lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")]
)
def test_settings_are_saved_after_asking_and_the_comments_stay(work, page, saved_as):
    text = (path := work / "bench.toml").read_text()
    path.write_bytes(saved_as(text))
    page.do("expose", exposure_us=9000)
    page.do("save_settings", answer=False)
    assert path.read_bytes() == saved_as(text)
    page.do("save_settings", answer=True)
    assert path.read_bytes() == saved_as(text.replace("20000", "9000"))
    page.do("light", colour="blue", current=120)
    page.do("save_settings", answer=True)
    with scanner.connect(path) as bench:
        assert (bench.exposure_us, bench._projector.light) == (9000, ("blue", 120))


def test_a_bench_whose_rig_is_missing_opens_for_calibrating(work):
    (work / "bench.toml").write_text('rig = "rig.json"\n' + (work / "bench.toml").read_text())
    assert "rig" in tomllib.loads((work / "bench.toml").read_text())
    with running(Desk(Path("bench.toml"))) as address, page_at(address) as page:
        assert "no rig until it is calibrated" in page.do("overlay", overlay="none")
        assert "no rig to scan with" in page.do("scan")


def test_a_stream_outlives_an_object_that_moves(desk, page):
    bench, faults = desk.station.bench, [None, SpoiledCapture("It moved."), None, None]
    record = bench._record

    def shaky(*given):
        if faults and (fault := faults.pop()):
            raise fault
        return record(*given)

    bench._record = shaky
    page.send("stream")
    page.until(lambda state: state["model"] and int(state["model"]["title"].split()[-1]) > 2)
    assert [notice["text"] for notice in page.state["notices"]] == ["It moved."]


def test_a_table_is_turned_by_hand_at_a_question_and_the_round_can_wait(desk, page, work):
    desk.station.bench._table = rounds.Table(ManualSetup().open())
    page.do("scan_round", views=4, folder="part", answer=False)
    assert any("Turn the table by 90°" in str(news.get("question")) for news in page.history)
    assert [path.name for path in work.glob("part/view*")] == ["view_000"]
    assert page.state["model"]["savable"] == []
    page.do("scan_round", views=4, folder="part", answer=False)
    assert any("holds 1 of 4 views" in str(news.get("question")) for news in page.history)
    page.do("scan_round", views=12, folder="part", answer=False)
    assert any("cancel and ask for 4" in str(news.get("question")) for news in page.history)


def test_the_light_that_is_saved_is_the_one_in_use(work, desk, page):
    desk.station.bench.exposure_us = "auto"
    assert "now fixed" in page.do("light", colour="green", current=60)
    assert "led_current = 60" in page.state["echo"]["setup"]
    page.do("meter")
    page.do("save_settings", answer=True)
    with scanner.connect(work / "bench.toml") as saved:
        live = desk.station.present()
        assert (saved.exposure_us, saved._projector.light) == (live.exposure_us, live.light)


def test_what_was_asked_before_a_refusal_was_read_is_dropped(page):
    for action, values in (("codec", {"codec": "none"}), ("scan", {})):
        page.socket.send(json.dumps({"action": action, "values": values, "failures": 0}))
    assert "none" in page.do("overlay", overlay="none")
    assert (page.state["failures"], page.state["model"]) == (1, None)


def test_poses_keep_their_board(work, page):
    page.do("choose_board", board="chessboard:7x5:20", folder="rig-poses")
    page.until(lambda state: state.get("board") and state["board"]["features"])
    page.do("capture_pose")
    page.do("choose_board", board="chessboard:9x6:15", folder="other")
    page.do("choose_board", board="chessboard:9x6:15", folder="rig-poses")
    assert page.state["board_choices"]["board"] == "chessboard:7x5:20"
    for agreed, pitch in ((False, "20"), (True, "19.98")):
        page.do("choose_board", board="chessboard:7x5:19.98", folder="rig-poses", answer=agreed)
        assert page.state["board_choices"]["board"] == f"chessboard:7x5:{pitch}"
        assert (work / "rig-poses/board.txt").read_text() == f"chessboard:7x5:{pitch}\n"


def test_advice_that_needs_the_command_line_says_so(desk, page):
    for text in ("Give --rig.", "Raise --tolerance."):
        desk.session.notify(text)
    said = page.do("overlay", overlay="none")
    assert said == "Give --rig.\nRaise --tolerance. To give such an option, use the command line."
