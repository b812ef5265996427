"""Headless Chromium, for the tests that look at a page as a reader would."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
USUAL_NAMES = ("chromium", "chromium-browser", "google-chrome")
DESKTOP, PHONE = 1280, 360

# Chart text that reaches outside its own picture would be cut off.
CLIPPED_TEXT = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const [inner, outer] = [text, text.closest('svg')].map(node => node.getBoundingClientRect());
    return inner.width && (inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2);
}).map(text => text.textContent)"""
# What stands in the first section, and would have to be scrolled sideways.
SIDEWAYS = """() => [...document.querySelectorAll('#section-1 :is(p, .key-figures li, .cards td)')]
    .filter(node => node.getBoundingClientRect().right > innerWidth || node.scrollWidth > node.clientWidth + 1)
    .map(node => node.textContent)"""


@contextmanager
def opened(path, **options):
    """The page, and a list that gathers every console message, error and request."""
    # CHROMIUM names the program. "none" skips these tests, and any other name must exist.
    named = os.environ.get("CHROMIUM")
    program = next(filter(None, map(shutil.which, [named] if named else USUAL_NAMES)), None)
    if program is None:
        (pytest.skip if named in (None, "", "none") else pytest.fail)("Chromium is not installed.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        page, events = browser.new_page(**options), []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(str(event)))
        page.on("request", lambda request: events.append(request.url))
        page.goto(path.as_uri())
        yield page, events
        browser.close()


def assert_reads_well(path):
    with opened(path) as (page, events):
        for width in (DESKTOP, PHONE):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            menu, title = (page.locator(name).bounding_box() for name in ("nav", "h1"))
            assert menu["x"] + menu["width"] <= title["x"] or menu["y"] + menu["height"] <= title["y"]
            assert page.evaluate(CLIPPED_TEXT) == []
            assert page.locator("svg:visible").count() == page.locator(".wide").count() > 0
        assert page.evaluate(SIDEWAYS) == []
        page.locator("nav a").last.click()
        assert page.evaluate("scrollY") > 0
        assert events == [path.as_uri()]
        return page.inner_text("main")
