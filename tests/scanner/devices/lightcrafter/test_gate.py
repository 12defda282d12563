import tomllib
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

from patterns.bmp import pack_bmp
from patterns.errors import ScannerWarning
from scanner.devices.lightcrafter import commands, values
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.emulator.display import Display
from scanner.devices.lightcrafter.emulator.faults import Fault
from scanner.devices.lightcrafter.errors import ProtocolError
from scanner.devices.lightcrafter.packets import PacketType
from scanner.devices.lightcrafter.values import DisplayMode, Trigger
from scanner.safety.policy import LedPolicy, SafetyError

BLACK, WHITE = (pack_bmp(np.full((684, 608), level, np.uint8), 1) for level in (0, 1))


def green(setting):
    return values.LedCurrent(red=100, green=setting, blue=100)


def play(client, bmps=(BLACK, WHITE), **changes):
    timing = {"trigger": Trigger.AUTO, "exposure_us": 1000, "period_us": 2000} | changes
    client.stop()
    client.set_display_mode(DisplayMode.SEQUENCE)
    client.set_sequence(values.SequenceSetting(bit_depth=1, count=len(bmps), **timing))
    for index, bmp in enumerate(bmps):
        client.set_pattern(index, bmp)
    client.start()


@pytest.fixture
def device(emulator):
    return emulator.device


@pytest.fixture
def writes(device, monkeypatch):
    """The writes that reach the device."""
    seen, execute = [], device.execute

    def record(command, value):
        seen.extend([command] if command.type is PacketType.WRITE else [])
        return execute(command, value)

    monkeypatch.setattr(device, "execute", record)
    return seen


@pytest.fixture
def connect(emulator):
    with ExitStack() as stack:
        yield lambda **policy: stack.enter_context(
            LightCrafter(emulator.host, emulator.port, policy=LedPolicy(**policy))
        )


@pytest.mark.parametrize(("cooled", "limit", "milliamps"), [(False, 274, 633), (True, 758, 1504)])
def test_a_refusal_sends_nothing_and_names_the_limit(connect, device, writes, cooled, limit, milliamps):
    message = rf"green LED at {limit + 1} .* limit of {limit} \({milliamps} mA\).* passes is {limit}\."
    with pytest.raises(SafetyError, match=message), connect(active_cooling=cooled) as client:
        client.set_led_current(green(limit + 1))
    assert not writes
    connect(active_cooling=cooled).set_led_current(green(limit))
    assert device.led_current.green == limit


@pytest.mark.parametrize("policy", ["cooled", LedPolicy(ceramic_c=30, idle_share=0.5)])
def test_a_policy_that_cannot_be_enforced_is_refused(emulator, policy):
    with pytest.raises(SafetyError, match=r"must be a LedPolicy|Remove lumens"):
        LightCrafter(emulator.host, emulator.port, policy=policy)


def test_zero_is_not_off(connect):
    with pytest.raises(SafetyError, match="oscillates"):
        connect().set_led_current(green(0))


def test_pulses_are_judged_by_their_average_only_on_request(connect, device):
    play(plain := connect())
    with pytest.raises(SafetyError, match="continuous"):
        plain.set_led_current(green(275))
    client = connect(pulsed=True)
    with pytest.raises(SafetyError, match=r"average.*50\.0%.*passes is 625"):
        client.set_led_current(green(626))  # 633.2 mA / 0.5 is a setting of 625.8
    client.set_led_current(green(625))
    assert device.led_current.green == 625


@pytest.mark.parametrize("changes", [{"trigger": Trigger.EXTERNAL_POSITIVE}, {"led": values.Led.RED}])
def test_outside_triggers_and_other_leds_earn_no_credit(connect, changes):
    play(client := connect(pulsed=True), **changes)
    with pytest.raises(SafetyError, match="continuous"):
        client.set_led_current(green(275))


@pytest.mark.parametrize("pulsed", [True, False])
def test_pulses_never_become_continuous(connect, device, writes, pulsed):
    play(first := connect(pulsed=True))
    first.set_led_current(green(600))
    client = connect(pulsed=pulsed)
    writes.clear()
    for attempt in (
        lambda: client.set_display_mode(DisplayMode.STATIC_IMAGE),
        lambda: client.set_sequence(device.sequence),
        lambda: client.display_pattern(0),
        lambda: client.save_solution("bright"),
    ):
        with pytest.raises(SafetyError, match="Stop the sequence first"):
            attempt()
    with pytest.warns(ScannerWarning, match="from 100, 600, 100 to 100, 274, 100"):
        client.stop()
    assert writes == [commands.SET_LED_CURRENT, commands.SET_RUNNING] and not device.running


@pytest.mark.parametrize("packet", [3, 4, 5])
def test_a_failed_read_does_not_let_a_stop_through_at_a_pulsed_current(connect, emulator, device, packet):
    play(client := connect(pulsed=True))
    client.set_led_current(green(600))
    emulator.faults[emulator.packets_received + packet] = Fault.ERROR
    with pytest.warns(ScannerWarning):
        client.stop()
    assert device.led_current == green(274)


def test_a_balanced_sequence_from_another_connection_cannot_be_unbalanced(connect):
    play(connect(), period_us=1000)
    with pytest.raises(SafetyError, match="Stop the sequence first"):
        connect(ceramic_c=60).set_pattern(0, WHITE)


def test_a_device_found_over_the_limit_can_only_get_safer(connect, device):
    play(connect(), trigger=Trigger.COMMAND)
    device.led_current = green(1000)
    client = connect()
    assert not client.safety_verdict().within_limits
    for attempt in (client.advance, client.start, lambda: client.set_led_current(green(1001))):
        with pytest.raises(SafetyError):
            attempt()
    client.set_led_current(green(900))
    with pytest.warns(ScannerWarning):
        client.make_safe()
    assert client.safety_verdict().within_limits


def test_an_unsafe_solution_is_corrected_even_if_its_reply_is_damaged(connect, emulator, device):
    device.solutions["bright"] = Display(led_current=values.LedCurrent(red=0, green=1000, blue=5))
    safe = values.LedCurrent(red=1, green=274, blue=5)
    client = connect()
    with pytest.warns(ScannerWarning, match="'bright' left .* green LED at 1000"):
        client.load_solution("bright")
    assert device.led_current == safe
    emulator.faults[emulator.packets_received + 2] = Fault.BAD_CHECKSUM
    with pytest.raises(ProtocolError, match="solution"):
        client.load_solution("bright")
    assert device.led_current == safe


@pytest.mark.parametrize("cooled", [False, True])
def test_no_pulse_goes_over_758(connect, device, cooled):
    play(client := connect(pulsed=True, active_cooling=cooled), period_us=100_000)
    with pytest.raises(SafetyError, match=r"limit of 758 \(1504 mA\).*passes is 758"):
        client.set_led_current(green(759))
    client.set_led_current(green(758))
    assert device.led_current.green == 758


@pytest.mark.parametrize(
    ("changes", "highest"),
    [
        ({"exposure_us": 10_000}, 758),
        ({"exposure_us": 10_001}, 274),
        ({"exposure_us": 5_500, "pattern_type": values.PatternType.WITH_INVERSES}, 274),
    ],
)
def test_a_pulse_lasts_at_most_10_ms(connect, changes, highest):
    play(client := connect(pulsed=True), period_us=1_000_000, **changes)
    assert client.safety_verdict().highest == (274, highest, 274)


def test_a_stop_dims_a_device_that_is_lit_in_any_mode(connect, device):
    device.led_current = green(1024)
    with pytest.warns(ScannerWarning, match="from 100, 1024, 100 to 100, 274, 100"):
        connect().stop()
    assert device.led_current == green(274)


@pytest.mark.parametrize(("setting", "policy"), [(1000, {}), (100, {"ceramic_c": 60})])
def test_a_static_picture_passes_the_gate(connect, device, writes, setting, policy):
    device.led_current = green(setting)
    (client := connect(**policy)).set_display_mode(DisplayMode.SEQUENCE)
    for attempt in (
        lambda: client.set_static_color(values.Color(red=255, green=255, blue=255)),
        lambda: client.set_static_image(WHITE),
        lambda: client.set_test_pattern(values.TestPattern.WHITE),
    ):
        with pytest.raises(SafetyError):
            attempt()
    assert writes == [commands.SET_DISPLAY_MODE]


def test_only_a_solution_that_is_safe_without_credit_becomes_the_default(connect, device):
    play(client := connect(pulsed=True))
    playing = {"sequence": device.sequence, "patterns": dict(device.patterns), "running": True}
    device.solutions.update(
        bright=Display(led_current=green(1000)),
        pulsed=Display(DisplayMode.SEQUENCE, led_current=green(600), **playing),
        dim=Display(led_current=green(200)),
    )
    client.set_default_solution("dim")
    for name, setting in (("bright", 1000), ("pulsed", 600)):
        with pytest.raises(SafetyError, match=f"'{name}' the default.*green LED at {setting}"):
            client.set_default_solution(name)
        assert device.default_solution == "dim" and client.safety_verdict().within_limits


def test_a_failed_read_changes_nothing_but_a_failed_stop_is_made_up_for(connect, emulator, device, writes):
    device.led_current = green(1000)
    emulator.faults[1] = Fault.BAD_CHECKSUM
    with pytest.raises(ProtocolError), connect() as client:
        client.led_current()
    assert not writes
    emulator.faults[2] = Fault.BAD_CHECKSUM
    with pytest.raises(ProtocolError), connect() as client:
        client.stop()
    assert device.led_current == green(274)


def test_register_writes_are_an_opt_in_and_other_raw_commands_are_refused(connect, device):
    with pytest.raises(SafetyError, match="allow_register_writes"):
        connect().set_register(0x4B, 7)
    client = connect(allow_register_writes=True)
    client.set_register(0x4B, 7)
    assert device.registers == {0x4B: 7} and "Registers were written" in str(client.safety_verdict())
    with pytest.raises(SafetyError, match="command table"):
        client._execute(replace(commands.SET_LED_CURRENT), green(1000))


def test_heat_follows_the_uploaded_patterns_and_the_dark_time(connect):
    client = connect(ceramic_c=60)
    play(client, period_us=1000)
    verdict = client.safety_verdict()
    assert (verdict.on_fraction, verdict.limit_c, verdict.heat_checked) == (0.5, 70, True)
    with pytest.raises(SafetyError, match=r"55\.0 °C at a landed duty cycle of 25/75.*No setting passes"):
        play(client, period_us=2000)
    with pytest.raises(SafetyError, match=r"40\.0 °C at a landed duty cycle of 100/0"):
        play(client, (WHITE, WHITE), period_us=1000)
    with pytest.raises(SafetyError, match="0/100"):
        client.set_display_mode(DisplayMode.HDMI)
    play(connect(ceramic_c=60, derating=[(0.5, 70), (1, 65)]), (WHITE, WHITE))


def test_patterns_from_an_earlier_connection_are_read_back(connect):
    play(connect(), period_us=1000)
    connect(ceramic_c=60).start()
    play(connect(), (WHITE, WHITE), period_us=1000)
    with pytest.raises(SafetyError, match="100/0"):
        connect(ceramic_c=60).start()


def test_idle_time_between_triggers_is_at_its_worst_unless_declared(connect):
    with pytest.raises(SafetyError, match="declare trigger_period_us"):
        play(connect(ceramic_c=45), trigger=Trigger.COMMAND)
    play(client := connect(ceramic_c=45, trigger_period_us=2000), trigger=Trigger.COMMAND)
    assert client.safety_verdict().limit_c == 55


def test_the_highest_setting_for_heat_passes_and_the_next_does_not(connect):
    client = connect(ceramic_c=38.3, active_cooling=True)
    highest = client.safety_verdict().highest[1]
    assert 274 < highest < 758
    client.set_led_current(green(highest))
    with pytest.raises(SafetyError, match=f"passes is {highest}"):
        client.set_led_current(green(highest + 1))


def test_unchecked_heat_is_said_once_where_a_current_is_set(connect, caplog):
    play(client := connect())
    assert not caplog.messages
    client.set_led_current(green(10))
    client.set_led_current(green(20))
    verdict = client.safety_verdict()
    assert len(caplog.messages) == 1 and caplog.messages[0] in str(verdict)
    assert "Heat was not checked" in str(verdict) and not verdict.heat_checked


@pytest.mark.parametrize("policy", [{}, {"ceramic_c": 30, "derating": [(0.5, 70), (0, 45)]}])
def test_a_verdict_goes_through_toml(connect, policy):
    stored = connect(**policy).safety_verdict().to_dict()
    assert tomllib.loads(tomli_w.dumps(stored)) == stored


@pytest.mark.parametrize("fault", [None, Fault.DISCONNECT])
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_exception_leaves_the_device_stopped_and_safe(connect, emulator, device, error, fault):
    with pytest.raises(error), connect(pulsed=True) as client:
        play(client)
        client.set_led_current(green(600))
        emulator.faults[emulator.packets_received + 1] = fault
        raise error
    assert not device.running and device.led_current == green(274)


def test_a_device_that_cannot_be_made_safe_is_reported(connect, emulator, caplog):
    with pytest.raises(RuntimeError, match="ours"), connect() as client:
        play(client)
        emulator.close()
        raise RuntimeError("ours")
    assert "may still be lit" in caplog.text


def test_firmware_that_cannot_say_whether_it_runs_earns_no_credit():
    policy = LedPolicy(pulsed=True)
    with Emulator(firmware="2.0") as old, LightCrafter(old.host, old.port, policy=policy) as client:
        client.set_display_mode(DisplayMode.SEQUENCE)
        timing = {"trigger": Trigger.AUTO, "exposure_us": 1000, "period_us": 9000}
        client.set_basic_sequence(values.SequenceSetting(bit_depth=1, count=1, **timing))
        client.set_basic_pattern(0, WHITE)
        client.start()
        with pytest.raises(SafetyError, match="continuous"):
            client.set_led_current(green(300))
