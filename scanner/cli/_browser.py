"""Open the app's page on this machine's own screen."""

import os
import sys
import threading
import webbrowser


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def open_page(address: str) -> None:
    """Without a display, a text browser would take over the terminal. Some others return only when closed."""
    if has_display():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
