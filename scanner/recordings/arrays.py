"""Frames in NumPy's .npy files: one frame or a stack. Nothing is ever unpickled."""

import io
import math
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, Literal

import numpy as np
from numpy.lib import format as npy

from scanner.errors import RecordingError
from scanner.recordings.header import Header
from scanner.recordings.images import Pixels, check_limits, reading


class NotFramesError(RecordingError):
    """A sound file that holds something else."""


@dataclass(frozen=True)
class StoredArray:
    """Where a file keeps its pixels."""

    path: Path
    shape: tuple[int, int, int, int]  # frames, height, width, channels
    dtype: np.dtype[Any]
    order: Literal["C", "F"]
    offset: int

    @property
    def header(self) -> Header:
        counts = self.dtype.kind in "ub" and self.dtype.itemsize <= 2
        return Header(self.shape[2], self.shape[1], 8 * self.dtype.itemsize if counts else None)

    @property
    def is_plain(self) -> bool:
        """Whether it is grey and laid out as frames are in memory."""
        return self.shape[3] == 1 and self.order == "C" and self.dtype.isnative and self.dtype.kind == "u"


def describe(path: Path) -> StoredArray:
    """The file's header, checked against its length and the limits."""
    with reading(path), path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        try:
            shape, fortran, dtype = read_header(file)
        except TokenError:
            raise ValueError("its header is cut short") from None
        if dtype.kind not in "biuf":
            held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
            raise NotFramesError(f"{path} holds {held}. Save the camera's counts as uint8 or uint16.")
        full = shape if len(shape) > 2 and shape[-1] in (1, 3, 4) else (*shape, 1)
        full = (1, *full) if len(full) == 3 else full
        if len(full) != 4 or min(full) < 1:
            raise NotFramesError(
                f"{path} has shape {shape}. Save (height, width) or (frames, height, width), "
                "with RGB last for colour."
            )
        stored = StoredArray(path, full, dtype, "F" if fortran else "C", file.tell())
        length = path.stat().st_size
        check_limits(path, stored.header, full[0], length)
        if stored.offset + math.prod(full) * dtype.itemsize > length:
            raise ValueError("the file ends before its pixels do")
        return stored


def read_frame(stored: StoredArray, index: int) -> Pixels:
    """(height, width) or RGB (height, width, 3). Booleans give 0 and 255."""
    with reading(stored.path):
        frame = np.memmap(stored.path, stored.dtype, "r", stored.offset, stored.shape, stored.order)[index]
        native = stored.dtype.newbyteorder("=")
        pixels = np.array(frame[..., 0] if stored.shape[3] == 1 else frame[..., :3], native)
    return pixels * np.uint8(255) if stored.dtype.kind == "b" else pixels


def read_into(stored: StoredArray, index: int, frame: Pixels) -> bytes:
    """Fill ``frame`` from a plain array with no copy between, and return the bytes of the file's header."""
    with reading(stored.path), stored.path.open("rb") as file:
        head = file.read(stored.offset)
        file.seek(stored.offset + index * frame.nbytes)
        if file.readinto(frame.data) != frame.nbytes:
            raise ValueError("the file ends before its pixels do")
        return head


def encode_npy(pixels: Pixels) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, pixels, allow_pickle=False)
    return buffer.getvalue()
