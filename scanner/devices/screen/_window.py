"""The full-screen window of `ScreenProjector`, run as a script in a process of its own.

SDL wants its window on a main thread that never stops handling events, and Windows fixes display scaling
once for each process. A capture can promise neither, and a process can.

The one argument is JSON. Each image arrives on stdin as raw grey bytes. Opening, and then each image, is
answered by a line of JSON on stdout. The window closes when stdin does, so it never outlives its owner.
"""

import json
import os
import queue
import signal
import sys
import threading
from typing import Any

_HINTS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # one coordinate is one pixel at any display scaling
    "SDL_WINDOWS_DPI_SCALING": "0",
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",  # the user goes on working on the other monitor
    "SDL_VIDEO_ALLOW_SCREENSAVER": "0",
}
_REDRAW_S = 0.1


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


def _draw(image: bytes, size: tuple[int, int], monitor: int, palette: list[list[int]]) -> None:
    import pygame

    for event in pygame.event.get():
        if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
            raise Refusal("The pattern window was closed. Connect again.")
    choose_monitor(pygame.display.get_desktop_sizes(), size, monitor)  # it may have been unplugged
    window = pygame.display.get_surface()
    if window is None or pygame.display.get_window_size() != size or not pygame.display.get_active():
        raise Refusal(
            "The pattern window does not fill the projector. Extend the desktop rather than mirroring it, "
            "leave the window alone, and connect again."
        )
    picture = pygame.image.frombuffer(image, size, "P")
    picture.set_palette(palette)
    window.blit(picture, (0, 0))
    pygame.display.flip()


def _read_images(length: int, images: queue.SimpleQueue[bytes]) -> None:
    with os.fdopen(os.dup(0), "rb") as source:  # a thread blocked on sys.stdin would abort Python's exit
        while len(image := source.read(length)) == length:
            images.put(image)
    images.put(b"")


def _serve(columns: int, rows: int, monitor: int | None, vsync: bool, channels: list[int]) -> None:
    size, image = (columns, rows), bytes(columns * rows)
    palette = [[level * on for on in channels] for level in range(256)]
    reply: dict[str, Any] | None
    reply = opened = _open(size, monitor, vsync)
    images: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_images, args=(len(image), images), daemon=True).start()
    while image:
        _draw(image, size, opened["monitor"], palette)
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
