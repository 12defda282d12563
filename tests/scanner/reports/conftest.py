from contextlib import ExitStack

import pytest


@pytest.fixture
def visit(browser):
    """Open a file. The test fails on a script error, a broken picture or a request for anything else."""
    problems = []

    def on_request(request, own):
        if request.url != own and not request.url.startswith(("data:", "blob:")):
            problems.append(request.url)

    def open_page(path, *, before=""):
        tab = tabs.enter_context(browser.new_page(viewport={"width": 640, "height": 800}, offline=True))
        tab.on("pageerror", problems.append)
        tab.on("console", lambda message: message.type == "error" and problems.append(message.text))
        tab.on("request", lambda request: on_request(request, path.as_uri()))
        if before:
            tab.add_init_script(before)
        tab.goto(path.as_uri())
        if tab.locator("#view").count():
            tab.wait_for_selector("#view[data-state]")
        assert tab.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return tab

    with ExitStack() as tabs:
        yield open_page
    assert not problems
