"""Any GenICam camera, through harvesters and its maker's GenTL producer."""

import ctypes
import os
import re
import signal
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from patterns.shared.files import PathLike
from scanner.devices.cameras._driver import import_extra
from scanner.devices.cameras._features import Features, FeatureValue
from scanner.devices.cameras._industrial import Edge, IndustrialCamera, IndustrialSetup, choose_device
from scanner.devices.cameras._pixels import own_pixels
from scanner.devices.interfaces import Frame, Projector
from scanner.errors import DeviceError

_SHORTEST_WAIT_S = 0.01  # harvesters takes a time-out of 0 to mean for ever

# A process can open a producer only once, so its cameras share one Harvester.
_harvesters: dict[Path, Any] = {}
_users: Counter[Path] = Counter()
_lock = threading.Lock()


class GenICamCamera(IndustrialCamera):
    """The camera that the GenTL producer `cti` finds. With several, `serial` chooses.

    `pixel_format` is an unpacked Mono or Bayer format; None keeps the camera's if it is one, and
    otherwise takes the first that is. `gain_db` of None keeps the camera's gain. `trigger_line` is the
    input that the projector is wired to, or None if there is no wire. `features` are written last, in order.
    Automatic exposure, gain and white balance, gamma and the look-up table are turned off.
    """

    _name = "The GenICam camera"
    _acquirer: Any = None
    _producer: Path | None = None

    def __init__(
        self,
        cti: PathLike,
        *,
        serial: str | int | None = None,
        pixel_format: str | None = None,
        gain_db: float | None = None,
        trigger_line: str | None = "Line1",
        trigger_edge: Edge = "rising",
        features: Mapping[str, FeatureValue] | None = None,
    ) -> None:
        import_extra("harvesters.core", "genicam")
        self._library_errors = tuple(
            import_extra(f"genicam.{module}", "genicam").GenericException for module in ("genapi", "gentl")
        )
        producer = _existing_producer(Path(cti).expanduser())
        with self._opening():
            harvester = _borrow_harvester(producer)
            self._producer = producer
            devices = [device.property_dict for device in harvester.device_info_list]
            serials = [device.get("serial_number") for device in devices]
            if not all(serials) or len(set(serials)) < len(serials):
                serials = [device["id_"] for device in devices]
            index = choose_device(
                serials,
                serial,
                f"by {producer}",
                "Check that its maker's viewer shows it, close the viewer, and use that maker's "
                "64-bit .cti file for the camera's kind of cable.",
            )
            parts = (devices[index].get("vendor"), devices[index].get("model"), serials[index])
            self._name = " ".join(filter(None, parts))
            self._acquirer = _create_acquirer(harvester, index)
            self._features = Features(self._name, self._node, _snake_case, self._library_errors)
            self._configure(pixel_format, gain_db, trigger_line, trigger_edge, features)

    def _node(self, name: str) -> Any:
        return self._acquirer.remote_device.node_map.get_node(name)

    def _start_stream(self, buffers: int) -> None:
        self._acquirer.num_buffers = max(buffers, self._acquirer.min_num_buffers)
        self._acquirer.start()

    def _receive(self, timeout_s: float) -> Frame | None:
        timeout_s = max(timeout_s, _SHORTEST_WAIT_S)
        began = time.time()  # the clock that harvesters uses
        buffer = self._acquirer.try_fetch(timeout=timeout_s)
        if buffer is None:  # the answer both to a time-out and, at once, to an incomplete buffer
            if time.time() - began < timeout_s:
                raise self._damaged("an incomplete buffer")
            return None
        with buffer:
            if buffer.payload is None or not buffer.payload.components:
                raise self._damaged("a buffer without an image")
            image = buffer.payload.components[0]
            rows = image.data.reshape(image.height, -1)[:, : image.width]  # harvesters leaves line padding in
            count = None
            with suppress(*self._library_errors):
                count = buffer.module.frame_id
            return Frame(own_pixels(rows, self._layout.mosaic), count, self._timestamp_us(buffer.module))

    def _timestamp_us(self, buffer: Any) -> float | None:
        with suppress(*self._library_errors):
            return buffer.timestamp_ns / 1000 or None
        with suppress(*self._library_errors):
            return buffer.timestamp / self._ticks_per_us or None
        return None

    def _stop(self) -> None:
        self._acquirer.stop()

    def _release(self) -> None:
        try:
            if self._acquirer is not None:
                with suppress(DeviceError, *self._library_errors):  # so that a viewer shows a picture again
                    self._features.prefer("TriggerMode", "Off")
                self._acquirer.destroy()
        finally:
            if self._producer is not None:
                _return_harvester(self._producer)


@dataclass(frozen=True, kw_only=True)
class GenICamSetup(IndustrialSetup):
    paths: ClassVar = {"cti": "Install the maker's driver, and name its .cti."}
    example = f"""
        # It needs: pip install ".[genicam]"
        cti = "producer.cti"        # the GenTL producer of the camera's software{IndustrialSetup.example}"""

    cti: str

    def _bus(self) -> str:
        return self.cti

    def open(self, projector: Projector) -> GenICamCamera:
        return GenICamCamera(**self._options())


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower()


def _existing_producer(cti: Path) -> Path:
    if cti.is_file():
        return cti.resolve()
    folders = filter(None, os.environ.get("GENICAM_GENTL64_PATH", "").split(os.pathsep))
    installed = [str(file) for folder in folders for file in sorted(Path(folder).glob("*.cti"))]
    raise DeviceError(
        f"There is no GenTL producer at {cti}. "
        + (
            f"Set cti to one of those installed: {', '.join(installed)}."
            if installed
            else "Install the camera maker's SDK, and set cti to its .cti file, "
            "which is in a folder named by GENICAM_GENTL64_PATH."
        )
    )


def _borrow_harvester(producer: Path) -> Any:
    with _lock:
        if producer not in _harvesters:
            try:
                ctypes.CDLL(str(producer))  # harvesters would log a traceback, and then find no camera
            except OSError as error:
                raise DeviceError(
                    f"{producer} cannot be loaded as a GenTL producer ({error}). "
                    "Install the camera maker's 64-bit SDK for this system, and use its .cti file."
                ) from error
            harvester = import_extra("harvesters.core", "genicam").Harvester()
            harvester.add_file(str(producer))
            harvester.update()  # only now: a later update would close the cameras that are open
            _harvesters[producer] = harvester
        _users[producer] += 1
        return _harvesters[producer]


def _create_acquirer(harvester: Any, index: int) -> Any:
    """harvesters takes over Ctrl-C for good, with a handler that destroys the camera and raises nothing."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return harvester.create(index)
    finally:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            signal.signal(signal.SIGINT, signal.SIG_DFL if handler is None else handler)


def _return_harvester(producer: Path) -> None:
    with _lock:
        _users[producer] -= 1
        if not _users[producer]:
            _harvesters.pop(producer).reset()
