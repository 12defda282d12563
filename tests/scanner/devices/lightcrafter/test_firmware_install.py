import threading

import pytest

from scanner.devices.lightcrafter import LightCrafter, LinkError, commands
from scanner.devices.lightcrafter._link import Link
from scanner.devices.lightcrafter.emulator import Fault
from scanner.devices.lightcrafter.firmware import FirmwareFile, FirmwareKind, FirmwarePackage
from scanner.devices.termination import Terminated
from scanner.errors import DeviceError

PACKAGE = FirmwarePackage(version="1", files=(FirmwareFile(kind=FirmwareKind.FPGA, version="1", data=b"x"),))
INSTALL = 2  # the packet after the gate's read


def test_an_install_outlasts_any_number_of_time_outs(emulator, monkeypatch):
    receive, waits, written = Link.receive, [], threading.Event()

    def slow(link):
        if emulator.packets_received and len(waits) < 100 and client._installing:
            waits.append(link)
            raise TimeoutError
        if waits:
            written.set()
        return receive(link)

    monkeypatch.setattr(Link, "receive", slow)
    emulator.device._handlers[commands.INSTALL_FIRMWARE] = lambda _: written.wait(5) and None
    with LightCrafter(emulator.host, emulator.port) as client:
        client.install_firmware(PACKAGE, confirm=True)
        assert (len(waits), emulator.packets_received) == (100, INSTALL)
        assert client.version() == "5.0"


@pytest.mark.parametrize("fault", [Fault.DISCONNECT, Fault.BAD_CHECKSUM, Fault.ERROR, Fault.BUSY])
def test_after_a_failed_install_nothing_is_sent_and_the_power_stays_on(emulator, monkeypatch, fault):
    monkeypatch.setattr("scanner.devices.lightcrafter.connection._BUSY_TRIES", 1)
    emulator.faults[INSTALL] = fault
    with (
        pytest.raises(LinkError, match="Leave it powered"),
        LightCrafter(emulator.host, emulator.port) as client,
    ):
        with pytest.raises(DeviceError, match="Leave it powered") as caught:
            client.install_firmware(PACKAGE, confirm=True)
        client.stop()
    assert emulator.packets_received == INSTALL and "cycle" not in str(caught.value)


@pytest.mark.parametrize("ending", [KeyboardInterrupt, Terminated])
def test_an_interrupted_install_says_to_leave_it_powered(emulator, monkeypatch, caplog, ending):
    receive = Link.receive

    def interrupted(link):
        reply = receive(link)
        if emulator.device.installed:
            raise ending
        return reply

    monkeypatch.setattr(Link, "receive", interrupted)
    with pytest.raises(ending), LightCrafter(emulator.host, emulator.port) as client:
        client.install_firmware(PACKAGE, confirm=True)
    assert emulator.packets_received == INSTALL
    assert "Leave it powered" in caplog.text and "switch it off" not in caplog.text
