"""What a file says of a frame before any pixel is read."""

from dataclasses import dataclass

MAX_FRAMES = 4096
FRAME_FORMATS = ("png", "npy")
BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")  # the top-left 2×2 pixels, row by row


@dataclass(frozen=True)
class Header:
    width: int
    height: int
    bits: int | None  # of the array that holds its counts: 8 or 16. None for values that need a scale

    def __str__(self) -> str:
        depth = f"{self.bits}-bit" if self.bits else "floating-point, signed or over 16 bits"
        return f"{self.width}x{self.height}, {depth}"


class UnsupportedError(Exception):
    """A sound file of a form that is not read. The message goes on from the file's name."""
