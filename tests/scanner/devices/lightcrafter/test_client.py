import logging
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.errors import CommandError, LinkError, ProtocolError, SettingError
from scanner.devices.lightcrafter.packets import Packet, PacketType, Parser, Part

BUSY = Packet(PacketType.BUSY, 0).encode()
STORED = Packet(PacketType.WRITE_REPLY, 0x0481).encode()
HANG_UP = None


def read_reply(payload, command_id=0x0101, part=Part.WHOLE):
    return Packet(PacketType.READ_REPLY, command_id, payload, part).encode()


@contextmanager
def scripted(*replies, timeout_s=0.5):
    """A client whose peer answers each packet with the next reply, and the packets that peer received."""
    received = []

    def serve():
        parser, script = Parser(), iter(replies)
        with listener.accept()[0] as connection, suppress(ConnectionError):
            while data := connection.recv(1 << 17):
                parser.feed(data)
                for packet in iter(parser.next_packet, None):
                    received.append(packet)
                    if (reply := next(script, b"")) is HANG_UP:
                        return
                    connection.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        with LightCrafter(*listener.getsockname(), timeout_s=timeout_s) as client:
            yield client, received
        thread.join()


def test_settings_read_back():
    with Emulator() as emulator, LightCrafter(emulator.host, emulator.port) as client:
        assert [client.version(part) for part in values.Component] == ["5.0", "2.6.43", "3.0"]
        assert client.led_current() == values.LedCurrent(red=274, green=274, blue=274)
        for name, value in {
            "display_mode": values.DisplayMode.HDMI,
            "flips": values.Flips(long_axis=True),
            "video_input": values.VideoInput(columns=854, rows=480, active_rows=470),
            "trigger_output": values.TriggerOutput(enabled=True, delay_us=300),
            "sequence": values.SequenceSetting(bit_depth=8, count=3, exposure_us=8333),
        }.items():
            getattr(client, f"set_{name}")(value)
            assert getattr(client, name)() == value


def test_the_wire_log_holds_the_start_and_the_length_of_what_passes(caplog):
    with caplog.at_level(logging.DEBUG, "scanner.wire"), scripted(STORED) as (client, received):
        client.set_pattern(0, bytes(100))
    assert caplog.messages == [
        f"lightcrafter > {received[0].encode()[:64].hex(' ')} (113 bytes)",
        "lightcrafter < 03 04 81 00 00 00 88 (7 bytes)",
    ]


def test_only_the_packet_that_met_busy_is_sent_again():
    with scripted(STORED, BUSY, STORED, STORED) as (client, received):
        client.set_pattern(0, bytes(150_000))
    assert [packet.part for packet in received] == [Part.FIRST, Part.MIDDLE, Part.MIDDLE, Part.LAST]


def test_busy_retries_are_bounded():
    with scripted(*[BUSY] * 9) as (client, received), pytest.raises(LinkError, match="busy"):
        client.advance()
    assert len(received) == 5


def test_an_error_ends_an_upload_and_gives_every_code():
    error = Packet(PacketType.ERROR, 0, b"\x04\x7f").encode()
    with scripted(STORED, error) as (client, received), pytest.raises(CommandError, match="memory") as caught:
        client.set_pattern(0, bytes(150_000))
    assert caught.value.codes == (4, 0x7F)
    assert len(received) == 2


def test_a_streamed_reply_is_joined_without_sending_anything():
    stream = read_reply(b"5.", 0x0100, Part.FIRST) + read_reply(b"0\0junk", 0x0100, Part.LAST)
    with scripted(stream) as (client, received):
        assert client.version() == "5.0"
    assert len(received) == 1


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        (read_reply(b"\4", 0x0103), ProtocolError, "0x0103"),
        (Packet(PacketType.WRITE_REPLY, 0x0101).encode(), ProtocolError, "WRITE_REPLY"),
        (read_reply(b"\4")[:-1] + b"\0", ProtocolError, "checksum"),
        (read_reply(b"\4\4"), ProtocolError, "2 bytes instead of 1"),
        (read_reply(b"\3"), ProtocolError, "mode must be"),
        (read_reply(b"\4")[:4], LinkError, "did not answer within"),
        (HANG_UP, LinkError, "Lost"),
    ],
)
def test_a_bad_reply_names_the_device_the_command_and_the_cause(reply, error, message):
    with scripted(reply) as (client, received), pytest.raises(error, match=message) as caught:
        client.display_mode()
    assert "127.0.0.1" in str(caught.value) and "read the display mode" in str(caught.value)
    assert len(received) == 1


def test_a_late_reply_is_not_taken_for_the_next_one():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with LightCrafter(*listener.getsockname(), timeout_s=0.05) as client, listener.accept()[0] as peer:
            with pytest.raises(LinkError):
                client.advance()
            with suppress(ConnectionError):
                peer.sendall(Packet(PacketType.WRITE_REPLY, 0x0403).encode())
            with pytest.raises(LinkError, match="did not answer"):
                client.advance()
        listener.accept()[0].close()


def test_an_absent_device_and_a_closed_client():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="Cannot reach"):
            LightCrafter(*deaf.getsockname(), timeout_s=0.2)
    with scripted() as (client, _):
        client.close()
        with pytest.raises(LinkError, match="closed"):
            client.stop()


@pytest.mark.parametrize("change", [{"host": ""}, {"port": 70000}, {"timeout_s": 0}, {"timeout_s": None}])
def test_bad_connection_settings(change):
    with Emulator() as emulator, pytest.raises(SettingError, match=next(iter(change))):
        LightCrafter(**{"host": emulator.host, "port": emulator.port} | change)
