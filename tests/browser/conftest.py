import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield chromium
        chromium.close()


@pytest.fixture
def faults():
    """Console errors and the like. A test that provokes one must take it out."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def page(server, browser, faults):
    context = browser.new_context(base_url=server.url, viewport=WIDE)
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    opened = context.new_page()
    own = (server.url, "data:", "blob:")
    opened.on("console", lambda said: said.type == "error" and faults.append(said.text))
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("dialog", lambda dialog: (faults.append("a script ran"), dialog.dismiss()))
    opened.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    yield opened
    context.close()


@pytest.fixture
def look(page):
    """Checks that the view fits a wide and a narrow window, and keeps pictures if asked to."""
    folder = os.environ.get("SCREENSHOTS")

    def at(view):
        page.wait_for_function("() => [...document.images].every((image) => image.naturalWidth)")
        for name, size in (("narrow", NARROW), ("dark", WIDE), ("light", WIDE)):
            page.set_viewport_size(size)
            page.emulate_media(color_scheme="dark" if name == "dark" else "light")
            page.evaluate("async () => { for (const _ of [1, 2]) await new Promise(requestAnimationFrame) }")
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], name
            if folder:
                page.screenshot(path=Path(folder) / f"{view}-{name}.png", full_page=True)

    return at
