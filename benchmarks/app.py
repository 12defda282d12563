"""How soon the app shows a million points, and how smoothly they turn. It needs Chromium and Playwright.

The browser draws with the processor alone, so any graphics card does better.
"""

import contextlib
import os
import shutil
import tempfile
import time

import numpy as np
from playwright.sync_api import Page, sync_playwright

import scanner
from benchmarks.harness import Results
from benchmarks.speed import simulated_recording
from scanner.app.desk import Desk
from tests.running_app import running

DRAWN = "Number(document.querySelector('canvas').dataset.drawn || 0)"
DRAG = """async () => {
  const canvas = document.querySelector("canvas"), times = [];
  for (let step = 0; step < 80; step++) {
    const place = { pointerId: 1, clientX: 400 + step, clientY: 400 };
    canvas.dispatchEvent(new PointerEvent("pointermove", place));
    await new Promise(requestAnimationFrame);
    times.push(performance.now());
  }
  return times;
}"""


def frames_a_second(tab: Page) -> float:
    tab.mouse.move(400, 400)
    tab.mouse.down()
    times = tab.evaluate(DRAG)
    tab.mouse.up()
    return 1000 / float(np.median(np.diff(times)))


def main() -> None:
    results = Results()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        recording = simulated_recording((1240, 930))
        recording.save("scan")
        scanner.reconstruct(recording).save("cloud.ply")
        with running(Desk()) as address, sync_playwright() as driver:
            browser = driver.chromium.launch(
                executable_path=shutil.which("chromium"),
                args=["--disable-gpu", "--disable-background-networking", "--disable-component-update"],
                chromium_sandbox=os.geteuid() != 0,
            )
            tab = browser.new_page(viewport={"width": 1366, "height": 768})
            tab.goto(address)
            for name in ("scan", "cloud.ply"):
                before, start = tab.evaluate(DRAWN), time.perf_counter()
                tab.get_by_title(name, exact=True).click()
                tab.wait_for_function(f"() => {DRAWN} > {before}", timeout=120_000)
                count = tab.inner_text("#figures dd")
                results.figure(
                    f"{name}, {count} points: from the click to the picture", time.perf_counter() - start, "s"
                )
                tab.wait_for_timeout(3000)
                results.target("frames a second while it is dragged", frames_a_second(tab), at_least=20)
                tab.wait_for_timeout(3000)
    results.finish()


if __name__ == "__main__":
    main()
