"""Chromium goes through the app as a user would."""

import re
import shutil
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

import scanner
from scanner.app.desk import Desk
from scanner.cli import _browser, _preview
from scanner.simulation import default_rig
from tests.manual import ROOT
from tests.running_app import page_at, running

TINY = ROOT / "datasets/simulated-format-1"
CENTRES = np.array([(-45, -14, 455), (51, 14, 455)])  # of the spheres, whose radius is 25


def place_on_screen(tab, point):
    script = "async (mm) => (await import(document.baseURI + 'space.js')).onScreen(mm)"
    return dict(zip("xy", tab.evaluate(script, list(map(float, point))), strict=True))


def drawn(tab):
    tab.wait_for_function("() => document.querySelector('canvas').dataset.drawn")
    tab.wait_for_selector("#busy", state="hidden")


def type_in(tab, name, text):
    tab.fill(f"input[name={name}]:visible", text)
    tab.press(f"input[name={name}]:visible", "Enter")


def save(tab, kind, name):
    tab.select_option("[name=kind]", kind)
    type_in(tab, "name", name)
    tab.wait_for_selector(f"#notices >> text=Saved {name}.")


def test_aim_calibrate_scan_measure_and_save(work, address, browse, monkeypatch):
    monkeypatch.setattr("scanner.capture.pose_guide._STILL_S", 0.01)
    tab = browse(address)
    tab.wait_for_selector("#safety >> text=within their limits")
    type_in(tab, "exposure_us", "60000")
    tab.wait_for_selector("#advice >> text=Saturated")
    tab.click("[data-action=meter]")
    tab.wait_for_selector("#advice >> text=focus ring")
    tab.click("[value=focus]")
    tab.wait_for_selector("#live-scale i")
    tab.click("#camera")
    tab.wait_for_selector("#camera image[width='64']")
    tab.click("[value=crosshair]")
    tab.wait_for_selector("#focus >> text=–")

    tab.click("#tabs >> text=Calibrate")
    tab.wait_for_selector("#outline polygon")
    type_in(tab, "board", "chessboard:7x5:20,5")
    tab.wait_for_function("() => document.querySelector('[name=board]').value == 'chessboard:9x6:15'")
    tab.wait_for_timeout(1000)  # to read why
    type_in(tab, "board", "chessboard:7x5:20")
    tab.wait_for_function(
        "() => document.querySelector('#features path').getAttribute('d').split('M').length == 36"
    )
    for number in (1, 2):
        tab.wait_for_selector("text=Press Space to capture it")
        tab.press("body", "Space")
        tab.wait_for_selector(f"#poses >> text=pose0{number}")
    tab.get_by_label("Drop pose02").click()
    tab.wait_for_selector("text=1 usable")
    assert (work / "rig-poses-dropped/pose02/scan.toml").exists()
    tab.check("[name=on]")
    tab.wait_for_selector("text=Nothing is missing")
    assert tab.locator("#covered polygon").count() == 8
    tab.click("text=Fit the rig")
    tab.wait_for_selector("#verdict .good")
    assert tab.is_visible("#fitted img")
    tab.click("text=Save the rig")
    tab.wait_for_selector("#notices >> text=Saved rig.json")
    tab.click("[data-action=save_settings]")
    tab.click("dialog .main")
    tab.wait_for_selector("#notices >> text=Saved the settings")
    assert re.search(
        r'# My bench.*rig = "rig.json".*# for white plaster', Path("bench.toml").read_text(), re.S
    )
    assert scanner.load_rig("rig.json").camera.fx == pytest.approx(
        default_rig((256, 192)).camera.fx, rel=2e-3
    )

    tab.click("#tabs >> text=Scan")
    tab.click("[data-action=scan]")
    drawn(tab)
    tab.press("canvas", "ArrowLeft")
    tab.click("#measure")
    for pole in CENTRES - (0, 0, 25):
        tab.click("canvas", position=place_on_screen(tab, pole))
    tab.wait_for_selector("#distance")
    # The poles are 100 mm apart, and the points 0.9 mm. The two that were taken lie on the true spheres.
    shown = float(tab.inner_text("#distance output").split()[0])
    assert shown == pytest.approx(100, abs=1.3)
    ends = np.reshape(re.findall(r"-?[\d]+\.\d+", tab.inner_text("#echo")), (2, 3)).astype(float)
    radii = np.linalg.norm(ends - CENTRES, axis=1, keepdims=True)
    assert radii == pytest.approx(25, abs=0.15)
    assert shown == pytest.approx(
        np.linalg.norm(np.diff(CENTRES + (ends - CENTRES) * 25 / radii, axis=0)), abs=0.05
    )

    for colouring, key in (("sigma", "#model-scale >> text=mm"), ("holes", "#legend >> text=Shadow")):
        tab.click(f"[value={colouring}]")
        tab.wait_for_selector(key)
    tab.click("#reset")
    tab.click("#crop")
    for corner, press in (((-60, -30, 435), tab.mouse.down), ((-30, 0, 435), tab.mouse.up)):
        tab.hover("#ruler", position=place_on_screen(tab, corner))
        press()
    tab.wait_for_selector("#uncrop")
    for kind, name in (("cloud", "ball.ply"), ("mesh", "ball.stl"), ("report", "ball.html")):
        save(tab, kind, name)
    for points in (scanner.clean("ball.ply").points, scanner.clean("ball.stl").vertices):
        assert len(points) > 800
        assert np.percentile(abs(np.linalg.norm(points - CENTRES[0], axis=1) - 25), 99) < 0.2
    assert "Projector safety" in Path("ball.html").read_text("utf-8")


def test_each_view_of_a_round_appears(work):
    Path("bench.toml").write_text("format = 1\n[simulation]\ncamera_size = [256, 192]\n")
    with running(Desk(Path("bench.toml"))) as address, page_at(address) as page:
        assert "Saved every view" in page.do("scan_round", views=6, folder="shell")
    models = [news["model"] for news in page.history if news.get("model")]
    counts = [int(model["figures"]["Points"].replace(",", "")) for model in models]
    assert [model["title"] for model in models[-2:]] == ["shell up to 300°, roughly placed", "shell"]
    assert len(counts) == 7 and counts[-2] > 4 * counts[0]
    assert page.state["drawing"]["surface"]["axes"][1] == [0, 0, -1]  # z is up


@pytest.mark.skipif(sys.platform == "win32", reason="such names cannot be made there")
def test_files_open_with_no_bench_and_names_stay_text(work, browse):
    name = '<img src=x onerror="document.title=1">&amp; Größe'
    shutil.copytree(TINY, work / name)
    (work / f"{name}.ply").write_text("<b>not a cloud</b>")
    cloud = scanner.reconstruct(TINY)
    model = scanner.mesh(cloud)
    scanner.compare(
        cloud, replace(model, vertices=model.vertices + np.float32((0, 0, 0.05))), pose="identity"
    ).save("off.ply")
    with running(Desk()) as address:
        tab = browse(address)
        assert tab.wait_for_selector("#files li") and tab.locator(
            "#tabs button:visible"
        ).all_inner_texts() == ["Open"]
        tab.get_by_title(f"{name}.ply", exact=True).click()
        assert f"{name}.ply is not a PLY file" in tab.inner_text("#notices p")
        tab.wait_for_timeout(1000)  # to read it
        tab.get_by_title(name, exact=True).click()
        drawn(tab)
        assert tab.inner_text("#title") == name and name in tab.inner_text("#echo")
        assert not tab.locator("img").count()
        tab.click("text=off.ply")
        tab.wait_for_selector("#model-scale >> text=outside")
        assert not tab.is_visible("#crop")

        watching = browse(address)
        watching.wait_for_selector("text=only watches")
        assert watching.is_disabled("#measure")
        watching.click("text=Take control")
        tab.wait_for_selector("text=only watches")
        for each in (tab, watching):
            each.close()


@pytest.fixture
def in_a_page(monkeypatch):
    """Have a page do something once a command opens it, and then press Done."""
    threads = []

    def arrange(visit):
        def user(address):
            with page_at(address, "?fresh") as page:
                try:
                    visit(page)
                finally:
                    page.send("finish")
                    with suppress(ConnectionClosed):
                        page.until(lambda _: False)

        def open_page(address):
            threads.append(threading.Thread(target=user, args=(address,)))
            threads[-1].start()

        for module in (_browser, _preview):
            monkeypatch.setattr(module, "has_display", lambda: True)
            monkeypatch.setattr(module, "open_page", open_page)

    yield arrange
    for thread in threads:
        thread.join()


def test_view_shows_a_file_until_its_page_is_done(run_cli, in_a_page, work):
    seen = []
    in_a_page(lambda page: seen.append(page.state["model"]["figures"]["Points"]))
    assert run_cli("view", TINY, "--box", -20, -20, 0, 20, 20, 900).exit_code == 0
    assert seen == [f"{len(scanner.clean(TINY, box=(-20, -20, 0, 20, 20, 900)).points):,}"]


def test_the_preview_only_aims_and_its_exposure_goes_to_the_scan(run_cli, in_a_page, work):
    def aim(page):
        assert page.state["tabs"] == ["aim"] and "does not do" in page.do("scan")
        page.do("expose", exposure_us=15000)
        page.until(lambda state: state.get("aim", {}).get("exposure_us") == 15000)

    in_a_page(aim)
    run = run_cli("scan", "--config", "bench.toml", "--preview", "--out", "scan")
    assert run.exit_code == 0 and re.search(r"focus \d", run.stderr)
    assert "15000" in Path("scan/scan.toml").read_text()
