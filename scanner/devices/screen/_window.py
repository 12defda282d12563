"""The full-screen window of `ScreenProjector`, run as a script in a process of its own.

SDL wants its window on a main thread that never stops handling events, and Windows fixes display scaling
once for each process. A capture can promise neither, and a process can.

The one argument is JSON. Each image arrives on stdin as raw grey bytes. Opening, and then each image, is
answered by a line of JSON on stdout. The window closes when stdin does, so it never outlives its owner.

If `channels` is null, the images are RGB instead. With `balances`, one more byte follows each image, and
1 there asks for the idle picture in its place.
"""

import ctypes
import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

_HINTS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # one coordinate is one pixel at any display scaling
    "SDL_WINDOWS_DPI_SCALING": "0",
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",  # the user goes on working on the other monitor
    "SDL_VIDEO_ALLOW_SCREENSAVER": "0",
    "SDL_WINDOW_NO_ACTIVATION_WHEN_SHOWN": "1",  # the terminal keeps the keyboard; only Windows heeds it
}
_REDRAW_S = 0.1
_IDLE_SWAP_S = 1.0
_FOCUS_S = 2.0  # a window manager gives a new window the keyboard within this time; later, the user does
_WHITE = [[level] * 3 for level in range(256)]


class Refusal(Exception):
    """Its message is passed on to the user."""


def choose_monitor(sizes: list[tuple[int, int]], size: tuple[int, int], monitor: int | None) -> int:
    """The monitor asked for, or else the only one of that size."""
    found = "; ".join(f"monitor {index} is {width}x{height}" for index, (width, height) in enumerate(sizes))
    if monitor is not None and monitor >= len(sizes):
        raise Refusal(f"There is no monitor {monitor}: {found}. Extend the desktop onto the projector.")
    fitting = [index for index, each in enumerate(sizes) if each == size and monitor in (None, index)]
    if not fitting:
        raise Refusal(
            f"The projector has {size[0]}x{size[1]} pixels, but {found}. Scaled patterns would spoil a scan. "
            "Extend the desktop onto the projector at its native resolution, and choose that monitor."
        )
    if len(fitting) > 1:
        raise Refusal(f"Several monitors could be the projector: {found}. Choose one with `monitor`.")
    return fitting[0]


def idle_pictures(columns: int, rows: int) -> tuple[bytes, bytes]:
    """A checkerboard of single pixels and its inverse. No gamma changes full white or black."""
    line = b"\x00\xff" * (columns // 2 + 1)
    even, odd = line[:columns], line[1 : columns + 1]
    return ((even + odd) * rows)[: columns * rows], ((odd + even) * rows)[: columns * rows]


def _x11_keyboard() -> Callable[[], None]:
    """A function that gives the keyboard back to the window that has it now. SDL cannot do that on X11."""
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return lambda: None
    x11.XOpenDisplay.restype = x11.XSetErrorHandler.restype = ctypes.c_void_p
    if not (display := ctypes.c_void_p(x11.XOpenDisplay(None))):
        return lambda: None
    owner, revert_to = ctypes.c_ulong(), ctypes.c_int()
    x11.XGetInputFocus(display, ctypes.byref(owner), ctypes.byref(revert_to))
    ignore = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(lambda *_: 0)

    def give_back() -> None:
        usual = ctypes.c_void_p(x11.XSetErrorHandler(ignore))  # that window may have closed since
        x11.XSetInputFocus(display, owner, revert_to, ctypes.c_ulong(0))
        x11.XSync(display, 0)
        x11.XSetErrorHandler(usual)

    return give_back if owner.value else lambda: None


def _open(size: tuple[int, int], monitor: int | None, vsync: bool) -> dict[str, Any]:
    import pygame

    pygame.display.init()
    if (driver := pygame.display.get_driver()) in ("dummy", "offscreen", "evdev"):
        raise Refusal(
            f"There is no desktop to show patterns on (SDL's video driver is {driver!r}). "
            "Run from a desktop session, or set DISPLAY."
        )
    monitor = choose_monitor(pygame.display.get_desktop_sizes(), size, monitor)
    pygame.display.set_caption("Scanner patterns (Esc closes)")
    try:
        pygame.display.set_mode(size, pygame.FULLSCREEN, display=monitor, vsync=int(vsync))
    except pygame.error:
        pygame.display.set_mode(size, pygame.FULLSCREEN, display=monitor)  # the owner warns of it
    pygame.mouse.set_visible(False)
    return {
        "monitor": monitor,
        "vsync": pygame.display.is_vsync(),
        "refresh_hz": pygame.display.get_current_refresh_rate(),
        "video_driver": driver,
    }


def _draw(image: bytes, size: tuple[int, int], monitor: int, palette: list[list[int]] | None) -> None:
    import pygame

    for event in pygame.event.get():
        if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
            raise Refusal("The pattern window was closed. Connect again.")
        if event.type == pygame.KEYDOWN and event.key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            print("The pattern window has the keyboard. Click the terminal, then type.", file=sys.stderr)
    choose_monitor(pygame.display.get_desktop_sizes(), size, monitor)  # it may have been unplugged
    window = pygame.display.get_surface()
    if window is None or pygame.display.get_window_size() != size or not pygame.display.get_active():
        raise Refusal(
            "The pattern window does not fill the projector. Extend the desktop rather than mirroring it, "
            "leave the window alone, and connect again."
        )
    picture = pygame.image.frombuffer(image, size, "P" if palette else "RGB")
    if palette:
        picture.set_palette(palette)
    window.blit(picture, (0, 0))
    pygame.display.flip()


def _read_images(length: int, images: queue.SimpleQueue[bytes]) -> None:
    with os.fdopen(os.dup(0), "rb") as source:  # a thread blocked on sys.stdin would abort Python's exit
        while len(image := source.read(length)) == length:
            images.put(image)
    images.put(b"")


def _serve(
    columns: int,
    rows: int,
    monitor: int | None,
    vsync: bool,
    channels: list[int] | None,
    balances: bool = False,
) -> None:
    import pygame

    size, image = (columns, rows), bytes(columns * rows * (1 if channels else 3)) + b"\1" * balances
    palette = [[level * on for on in channels] for level in range(256)] if channels else None
    idle = idle_pictures(columns, rows)
    give_keyboard_back = _x11_keyboard()
    reply: dict[str, Any] | None
    reply = opened = _open(size, monitor, vsync)
    new_until = time.monotonic() + _FOCUS_S
    images: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_images, args=(len(image), images), daemon=True).start()
    while image:
        if balances and image[-1]:  # in white, so that the mirrors are on in every part of the colour cycle
            _draw(idle[int(time.monotonic() / _IDLE_SWAP_S) % 2], size, opened["monitor"], _WHITE)
        else:
            _draw(image[:-1] if balances else image, size, opened["monitor"], palette)
        if time.monotonic() < new_until and opened["video_driver"] == "x11" and pygame.key.get_focused():
            give_keyboard_back()
        if reply is not None:
            print(json.dumps(reply), flush=True)
        try:
            image, reply = images.get(timeout=_REDRAW_S), {}
        except queue.Empty:
            reply = None


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the owner, which then closes us
    os.environ.update(_HINTS)
    try:
        _serve(**json.loads(sys.argv[1]))
    except Refusal as refusal:
        print(json.dumps({"error": str(refusal)}), flush=True)
    except Exception as error:
        message = f"pygame cannot show the patterns: {error}. Check the cable and the display settings."
        print(json.dumps({"error": message}), flush=True)


if __name__ == "__main__":
    main()
