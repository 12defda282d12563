"""The real pyusb and smbus2, over stand-ins for libusb and the kernel."""

import errno
import sys
from array import array
from types import SimpleNamespace

import numpy as np
import pytest

from scanner.devices.dlpc347x.bridge import Bridge
from scanner.devices.dlpc347x.i2c import I2cBus
from scanner.errors import DeviceError
from scanner.safety import LedPolicy

EVENTS = 0x83


class Descriptor(SimpleNamespace):
    def __getattr__(self, _):
        return 0


class Libusb:
    """A pyusb back end with one bridge. It records transfers in the form of the wire vectors."""

    def __init__(self, number=0):
        self.number, self.devices, self.log, self.open = number, [1], [], False
        self.granted, self.event, self.short, self.refusal, self.failure = 1, b"\x80\0\0", 0, None, None

    def enumerate_devices(self):
        return self.devices

    def get_device_descriptor(self, _):
        return Descriptor(idVendor=0x04B4, idProduct=0x000A, bNumConfigurations=1)

    def get_configuration_descriptor(self, *_):
        return Descriptor(bNumInterfaces=2, bConfigurationValue=1)

    def get_interface_descriptor(self, _, number, alternate, __):
        if alternate:
            raise IndexError
        subclass, endpoints = (3, 3) if number == self.number else (5, 0)
        return Descriptor(
            bInterfaceNumber=number,
            bInterfaceClass=0xFF,
            bInterfaceSubClass=subclass,
            bNumEndpoints=endpoints,
        )

    def get_endpoint_descriptor(self, _, index, *__):
        address, kind = [(EVENTS, 3), (0x82, 2), (0x01, 2)][index]
        return Descriptor(bEndpointAddress=address, bmAttributes=kind)

    def open_device(self, _):
        if self.refusal:
            raise self.refusal
        self.open = True
        return self

    def close_device(self, _):
        self.open = False

    def get_configuration(self, _):
        return 1

    def claim_interface(self, _, number):
        assert number == self.number

    release_interface = claim_interface
    intr_write = iso_write = iso_read = None  # pyusb looks them up

    def clear_halt(self, _, endpoint):
        self.log.append({"type": "clear_halt"})

    def ctrl_transfer(self, _, kind, request, value, index, data, timeout):
        fields = {"bmRequestType": f"{kind:#04x}", "bRequest": f"{request:#04x}", "wValue": f"{value:#06x}"}
        sent = {"data_hex": bytes(data).hex()} if kind == 0x40 and data else {}
        self.log.append({"type": "control", **fields, "wIndex": index, "wLength": len(data), **sent})
        if request == 0xDA:
            data[1] = self.granted
        return len(data)

    def bulk_write(self, _, endpoint, interface, data, timeout):
        self.log.append({"type": "bulk_out", "data_hex": bytes(data).hex()})
        if self.failure:
            raise self.failure
        return len(data)

    def bulk_read(self, _, endpoint, interface, data, timeout):
        self.log.append({"type": "bulk_in", "length": len(data)})
        data[0] = 0x0B
        return len(data) - self.short

    def intr_read(self, _, endpoint, interface, data, timeout):
        self.log.append({"type": "interrupt_in", "length": len(data)})
        data[:] = array("B", self.event)
        return 3

    def taken(self):
        log, self.log = self.log, []
        return log


@pytest.fixture
def libusb(require_extra, monkeypatch):
    require_extra("usb", "dlpc347x")
    require_extra("libusb_package", "dlpc347x")
    backend = Libusb()
    monkeypatch.setattr("libusb_package.get_libusb1_backend", lambda: backend)
    return backend


def usb_error(code):
    from usb.core import USBError

    return USBError("libusb says no", -1, code)


def at_once(seconds):
    pass


@pytest.mark.parametrize("number", [0, 1])
def test_the_bridge_matches_the_vectors(libusb, vectors, number):
    def theirs(*names):
        return [each for name in names for each in vectors[f"bridge_block{number}_{name}"]["transfers"]]

    libusb.number = number
    bridge = Bridge(at_once)
    assert libusb.taken() == theirs("connect", "request_bus")
    assert bridge.transfer(b"\x05\x04", 0) == b""
    assert libusb.taken() == theirs("write_05_04")
    assert bridge.transfer(b"\xd4", 1) == b"\x0b"
    assert libusb.taken() == theirs("read_d4_one_byte")
    bridge.close()
    bridge.close()
    assert libusb.taken() == theirs("release_bus")
    assert not libusb.open


@pytest.mark.parametrize(
    ("system", "code", "remedy"),
    [
        ("linux", errno.EACCES, 'ATTR{idVendor}=="04b4".*/etc/udev/rules.d'),
        ("linux", errno.EBUSY, "other program"),
        ("win32", None, "WinUSB"),
        ("win32", errno.ENOENT, "WinUSB"),
        ("win32", errno.EACCES, "other program"),
    ],
)
def test_a_bridge_that_cannot_be_opened_gets_its_remedy(libusb, monkeypatch, system, code, remedy):
    libusb.refusal = usb_error(code) if code else NotImplementedError("not supported")
    monkeypatch.setattr("scanner.devices.dlpc347x.bridge.sys", SimpleNamespace(platform=system))
    with pytest.raises(DeviceError, match=remedy):
        Bridge(at_once)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"devices": []}, "Plug the board in"),
        ({"devices": [1, 2]}, "Unplug all but"),
        ({"number": 5}, "no I2C interface"),
        ({"granted": 0}, "did not hand over"),
    ],
)
def test_a_bridge_that_is_of_no_use_is_let_go(libusb, change, words):
    vars(libusb).update(change)
    with pytest.raises(DeviceError, match=words):
        Bridge(at_once)
    pins = {each["wValue"]: each["wIndex"] for each in libusb.log if each["bRequest"] == "0xdb"}
    assert not libusb.open
    assert not any(pins.values())


def test_a_failed_transfer_is_explained_and_the_bridge_reset(libusb):
    bridge = Bridge(at_once)
    for change, raised, words, halts in [
        ({"short": 1}, DeviceError, "only 3 of 4 bytes", 0),
        ({"event": b"\x85\x01\0"}, DeviceError, "did not answer", 0),
        ({"failure": usb_error(errno.EPIPE)}, DeviceError, "libusb says no", 2),
        ({"failure": KeyboardInterrupt("stop")}, KeyboardInterrupt, "stop", 0),
    ]:
        vars(libusb).update(change)
        with pytest.raises(raised, match=words):
            bridge.transfer(b"\xd1", 4)
        log = libusb.taken()
        assert [each["bRequest"] for each in log[-2:]] == ["0xc9", "0xc9"]
        assert log.count({"type": "clear_halt"}) == halts
    bridge.close()


@pytest.mark.parametrize(("module", "link"), [("libusb_package", Bridge), ("smbus2", lambda: I2cBus(1))])
def test_a_missing_library_gets_the_install_line(monkeypatch, module, link):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DeviceError, match=r'pip install "\.\[dlpc347x\]"'):
        link()


@pytest.fixture
def kernel(require_extra, monkeypatch):
    """Stands in for /dev/i2c-N. Each call's one message goes to `handle`."""
    if sys.platform != "linux":
        pytest.skip("smbus2 is for Linux")
    require_extra("smbus2", "dlpc347x")
    kernel = SimpleNamespace(O_RDWR=2, closed=[], open=lambda path, _: 99)
    kernel.close = kernel.closed.append

    def ioctl(_, request, argument):
        if request == 0x0707:
            assert (argument.nmsgs, argument.msgs[0].addr) == (1, 0x1B)
            kernel.handle(argument.msgs[0])

    monkeypatch.setattr("smbus2.smbus2.os", kernel)
    monkeypatch.setattr("smbus2.smbus2.ioctl", ioctl)
    return kernel


def test_i2c_writes_and_reads_in_separate_raw_messages(kernel):
    seen = []

    def handle(message):
        seen.append((message.flags, bytes(message)))
        if message.flags:
            message.buf[0] = b"\x81"

    kernel.handle, bus = handle, I2cBus(3, at_once)
    assert bus.transfer(b"\xd0", 1) == b"\x81"
    assert bus.transfer(long := b"\xe1" + np.arange(256, dtype=np.uint8).tobytes(), 0) == b""
    assert seen == [(0, b"\xd0"), (1, b"\0"), (0, long)]


def failing(code):
    def fail(*_):
        raise OSError(code, "the kernel says no")

    return fail


@pytest.mark.parametrize(("code", "remedy"), [(errno.ENOENT, "modprobe i2c-dev"), (errno.EACCES, "-aG i2c")])
def test_an_i2c_bus_that_cannot_be_opened_gets_its_remedy(kernel, code, remedy):
    kernel.open = failing(code)
    with pytest.raises(DeviceError, match=f"/dev/i2c-3 .*{remedy}"):
        I2cBus(3)


def test_a_silent_i2c_bus_is_explained_and_closed(kernel, make_board):
    kernel.handle = failing(errno.ENXIO)
    with pytest.raises(DeviceError, match=r"D4 failed on /dev/i2c-3.*MSP430"):
        make_board(i2c_bus=3).setup.open(LedPolicy())
    assert kernel.closed == [99]
