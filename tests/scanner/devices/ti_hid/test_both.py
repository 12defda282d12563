import logging
import sys
from dataclasses import replace
from enum import IntEnum
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w

from patterns import make_sequence
from scanner import Bench, Recording, ScannerError, reconstruct
from scanner.devices import termination
from scanner.devices.dlpc350.setup import Dlpc350Setup
from scanner.devices.dlpc900.setup import Dlpc900Setup
from scanner.devices.ti_hid import commands, framing
from scanner.devices.ti_hid.link import Link
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy, SafetyError
from scanner.simulation import Renderer, default_rig, spheres_scene
from scanner.simulation.accuracy import measure_accuracy
from tests.scanner.devices.ti_hid.boards import Camera, connected, same, step_through, stripes

SIZE = (160, 120)


@pytest.fixture(params=[Dlpc350Setup(), Dlpc900Setup()], ids=["dlpc350", "dlpc900"])
def setup(request):
    return request.param


def small_rig(projector):
    """A part of the default camera's picture, at a sphere's edge. Larger pixels would blur the stripes."""
    rig = default_rig(projector=projector)
    return replace(rig, camera=replace(rig.camera, cx=180.0, cy=100.0, size=SIZE))


@cache
def lightcrafter_scan():
    rig, sequence = small_rig("lightcrafter"), make_sequence("lightcrafter")
    renderer = Renderer(spheres_scene(), rig)
    cloud = reconstruct(Recording(sequence=sequence, frames=renderer.photograph_sequence(sequence), rig=rig))
    return cloud.measured.sum(), measure_accuracy(cloud, renderer.true_xyz)


def test_a_whole_scan_is_as_accurate_as_the_lightcrafters(setup):
    rig, rng = small_rig(setup.mirrors), np.random.default_rng(0)
    renderer = Renderer(spheres_scene(), rig, setup.mirrors)
    camera = Camera(lambda shown: renderer.photograph(shown.image, shown.bit_depth, rng), SIZE)
    with Bench(setup.emulator(camera.trigger).connect(LedPolicy()), camera, rig, exposure_us=16_000) as bench:
        cloud = bench.scan()
    (points, reference), found = lightcrafter_scan(), measure_accuracy(cloud, renderer.true_xyz)
    assert cloud.measured.sum() >= 0.98 * points > 10_000
    assert found.rms_um <= reference.rms_um
    assert found.stray_percent <= reference.stray_percent


@pytest.mark.parametrize(("bit_depth", "count"), [(1, 26), (5, 5), (8, 4)])
def test_steps_show_each_pattern_once_and_upright(setup, bit_depth, count):
    images = stripes(setup.mirrors, count, bit_depth)
    with connected(replace(setup, flip_short=True), flips=[True, False]) as on:
        assert on.projector.load(images, bit_depth=bit_depth, exposure_us=9000) == count
        step_through(on.projector, count)
        assert same(on.shown, images)
        assert {(each.bit_depth, each.exposure_us, each.brightness) for each in on.shown} == {
            (bit_depth, 9000, 1)
        }
        assert list(on.board.lit) == ["green"]
        with pytest.raises(DeviceError, match=f"All {count} patterns"):
            on.projector.advance()
        assert on.projector.settings()["safety"]["within_limits"] and tomli_w.dumps(on.projector.settings())
        on.projector.stop()
        assert not on.board.lit


def test_a_sequence_runs_by_itself_also_after_a_pattern_was_held(setup):
    images = stripes(setup.mirrors, 3)
    with connected(setup) as on:
        on.projector.load(images, bit_depth=1, exposure_us=3000, period_us=4000)
        on.projector.hold(2)
        on.projector.stop()
        assert same(on.shown, [images[2]] * len(on.shown)) and on.shown
        on.shown.clear()
        on.projector.start()
        assert same(on.shown[:3], images)
        with pytest.raises(DeviceError, match="without a period"):
            on.projector.advance()


def test_mistakes_send_nothing_and_keep_the_patterns(setup):
    images, good = stripes(setup.mirrors, 1), {"bit_depth": 1, "exposure_us": 5000}
    with connected(setup) as on:
        with pytest.raises(DeviceError, match="load"):
            on.projector.start()
        on.projector.load(images, **good)
        before = on.board.transfers
        for bad, options, message in [
            (images[:, 1:], {}, "shape"),
            (images * 2, {}, "below 2"),
            (images, {"bit_depth": 9}, "1 to 8"),
            (images, {"exposure_us": 100}, "exposure_us from"),
            (images, {"exposure_us": 0.5}, "whole number"),
            (images, {"period_us": 5100}, "period_us from"),
            (images, {"period_us": 4000}, "period_us from"),
        ]:
            with pytest.raises(ScannerError, match=message):
                on.projector.load(bad, **good | options)
        with pytest.raises(ScannerError, match="index"):
            on.projector.hold(1)
        assert on.board.transfers == before
        step_through(on.projector, 1)
        assert same(on.shown, images)
        on.projector.load(images, **good, period_us=5000)
        with pytest.raises(DeviceError, match="Lengthen period_us"):
            on.projector.start()
    on.projector.stop()
    with pytest.raises(DeviceError, match="closed"):
        on.projector.start()


@pytest.mark.parametrize(
    ("state", "message"),
    [({"hardware_status": 0x41}, "abandoned the sequence"), ({"parked": True}, "mirrors are parked")],
)
def test_a_status_is_told_in_words(setup, state, message):
    with connected(setup) as on:
        on.projector.load(stripes(setup.mirrors, 1), bit_depth=1, exposure_us=5000)
        vars(on.board).update(state)
        with pytest.raises(DeviceError, match=message):
            step_through(on.projector, 1)


def test_a_board_is_woken_and_one_that_never_starts_up_is_left_dark(setup):
    with connected(setup, standby=True) as on:
        assert not on.board.standby and not on.board.lit
    board = setup.emulator(print)
    board.hardware_status = 0
    with pytest.raises(DeviceError, match="did not start up"):
        board.connect(LedPolicy())
    assert not board.lit


def test_a_policy_that_cannot_be_enforced_is_refused(setup):
    for refuse in (lambda policy: setup.check_use(policy, texture=False), setup.emulator(print).connect):
        with pytest.raises(SafetyError, match="Remove ceramic_c"):
            refuse(LedPolicy(ceramic_c=30))


@pytest.mark.parametrize("acts", [False, True])
def test_a_failure_at_any_message_ends_dark(setup, acts, monkeypatch):
    small = replace(setup.mirrors, columns=200, rows=2)  # the messages are of the same kinds
    monkeypatch.setattr(type(setup), "mirrors", small)
    monkeypatch.setattr("scanner.devices.dlpc350.emulator._SHAPE", (2, 200, 3))
    monkeypatch.setattr("scanner.devices.dlpc900.emulator._SHAPE", (2, 200))
    images = stripes(small, 24)

    def run(fail_at):
        board = setup.emulator(lambda _: None)
        board.fail_at, board.acts_before_failing = fail_at, acts
        try:
            with board.connect(LedPolicy()) as projector:
                projector.load(images, bit_depth=1, exposure_us=400)
                step_through(projector, 1)
                projector.hold(1)
                projector.load(images, bit_depth=1, exposure_us=400, period_us=690)
                projector.start()
                assert board.lit
        except DeviceError as error:
            assert "link" in str(error) and not hasattr(error, "__notes__")
        assert not board.lit and not getattr(board, "neglect", [])
        return board.transfers

    for fail_at in range(run(None)):
        run(fail_at)


def test_an_interruption_inside_a_long_message_still_ends_dark_and_idle():
    def write(report):
        if board._incoming and not interrupted:
            interrupted.append(True)
            raise KeyboardInterrupt
        return type(board).write(board, report)

    board, interrupted = (setup := Dlpc900Setup()).emulator(print), []
    with pytest.raises(KeyboardInterrupt) as caught, board.connect(LedPolicy()) as projector:
        board.write = write
        projector.load(stripes(setup.mirrors, 1), bit_depth=1, exposure_us=5000)
    assert not hasattr(caught.value, "__notes__")
    assert board.idle_since is not None and not board.lit


def test_a_dead_link_is_reported_without_hiding_the_first_error(setup):
    with pytest.raises(ValueError, match="may still be lit"), connected(setup) as on:
        assert on.projector.close in termination._open
        on.projector.load(stripes(setup.mirrors, 1), bit_depth=1, exposure_us=5000)
        on.board.read = lambda *_: []
        raise ValueError
    assert on.projector.close not in termination._open


def test_the_link_logs_and_sends_only_its_drivers_commands(setup, caplog):
    forbidden = IntEnum(
        "Forbidden", {"BOOTLOADER": 0x3001} if setup.mirrors.columns == 912 else {"PWM": 0x0B01}
    )
    with connected(setup) as on:
        before = on.board.transfers
        with pytest.raises(DeviceError, match="never sends"):
            on.projector._link.send(framing.write(*forbidden))
        assert on.board.transfers == before
    with caplog.at_level(logging.DEBUG, "scanner.wire"):
        Link(on.board, "Board", commands.Common).send(commands.LEDS_OFF)
    assert caplog.messages == ["Board > 40010300071a00 (7 bytes)", "Board < 40010000 (4 bytes)"]


def hidapi(interfaces, device=None):
    """As cython-hidapi's hid.pyx, whose open_path raises OSError("open failed")."""

    def refuse(path):
        raise OSError("open failed")

    found = [{"path": b"%d" % index, "interface_number": each} for index, each in enumerate(interfaces)]
    return SimpleNamespace(
        enumerate=lambda *_: found, device=lambda: device or SimpleNamespace(open_path=refuse)
    )


@pytest.mark.parametrize(
    ("module", "platform", "remedy"),
    [
        (None, "linux", r'pip install "\.\[dlpc\d+\]"'),
        (SimpleNamespace(), "linux", "pip uninstall hid"),
        (hidapi([]), "linux", r"ID 0451:(6401|c900)\). Switch it on, and check its cable.$"),
        (hidapi([]), "win32", "HidUsb"),
        (hidapi([0, 1]), "linux", r'(?s)udev/rules.d.*ATTRS{idProduct}=="(6401|c900)"'),
        (hidapi([-1]), "darwin", "other program that uses it.$"),
        (hidapi([0, 0]), "linux", "Unplug all but one"),
    ],
)
def test_what_is_missing_gets_its_remedy(setup, monkeypatch, module, platform, remedy):
    monkeypatch.setitem(sys.modules, "hid", module)
    monkeypatch.setattr("scanner.devices.ti_hid.usb.sys", SimpleNamespace(platform=platform))
    with pytest.raises(DeviceError, match=remedy):
        setup.open(LedPolicy())


def test_opening_takes_interface_zero(setup, monkeypatch):
    board, opened = setup.emulator(print), []
    board.open_path = opened.append
    monkeypatch.setitem(sys.modules, "hid", hidapi([1, 0], board))
    monkeypatch.setattr("scanner.devices.dlpc350.setup.WindowDisplay", lambda *_: board)
    monkeypatch.setattr("time.sleep", board.sleep)
    with setup.open(LedPolicy()) as projector:
        assert opened == [b"1"] and projector.info.triggers and not board.lit
