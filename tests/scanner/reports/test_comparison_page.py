import io

import numpy as np
from PIL import Image

import scanner
from tests.machined import block, defects, scan_of


def test_the_page_opens_on_the_deviations_and_lists_the_places(tmp_path, visit):
    points = scan_of(block(), np.random.default_rng(0), count=10_000, towards=[0, 0, 1], flaws=defects)
    result = scanner.compare(points, block(), pose="identity", tolerance_mm=0.05)
    tab = visit(scanner.report(result, out=tmp_path / "page.html"))
    assert "+0.1 mm, outside" in tab.inner_text(".scale")
    assert tab.locator("tbody tr").count() == 2
    pixels = np.array(Image.open(io.BytesIO(tab.locator("canvas").screenshot())).convert("RGB"), int)
    red, blue = (np.sum(2 * pixels[..., n] - pixels.sum(axis=2) > 20) for n in (0, 2))
    assert min(red, blue) > 100
    assert np.sum(pixels.argmax(axis=2) == 1) > 10 * red
