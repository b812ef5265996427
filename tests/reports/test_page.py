"""What the page's script adds, and that the page is whole without it."""

from functools import partial

import pandas as pd
import pytest

from reports import Chart, Document, Paragraph, Section, charts, write
from tests.reports.browser import DESKTOP, PHONE, opened

NAME = "</script><img src=x onerror=alert(1)>"
DATES = pd.date_range("2020-01-01", periods=5)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    curves = {NAME: pd.Series([1.0, 2, 10, 50, 100], DATES), "flat": pd.Series(3.0, DATES)}
    draw = partial(charts.lines, curves, x=charts.Axis(), y=charts.Axis("Value", log_switch=True))
    sections = [Section("First", [Chart("Growth", draw, "")]), Section("Second", [Paragraph("Filler")] * 60)]
    return write(Document("Title", sections), tmp_path_factory.mktemp("page") / "page.html")


def height_of_the_middle_point(page):
    """As a share of the line's own height."""
    outline = page.locator("svg:visible g[data-series='0']:not(.key) path").first.get_attribute("d")
    heights = [float(number) for number in outline[1:].split()[1::2]]
    return (heights[2] - heights[0]) / (heights[4] - heights[0])


def test_values_under_the_pointer_a_key_that_hides_a_log_scale_and_a_contents_bar(path):
    with opened(path) as (page, events):
        assert (
            page.evaluate("document.fonts.ready.then(fonts => [...fonts].map(font => font.status))") == ["loaded"] * 2
        )
        for width in (DESKTOP, PHONE):
            page.set_viewport_size({"width": width, "height": 800})
            plot, key = page.locator("svg:visible [data-panel]"), page.locator("svg:visible .key").last
            plot.hover()
            assert page.locator(".tip b, .tip span").all_inner_texts() == [
                "2020-01-03",
                NAME,
                "10.000",
                "flat",
                "3.000",
            ]
            key.click()
            plot.hover()
            assert page.locator(".tip span").all_inner_texts() == [NAME]
            assert page.locator("svg:visible g[data-series='1']:not(.key):visible").count() == 0
            key.press("Enter")
            assert page.locator("svg:visible g[data-series='1']:not(.key):visible").count() == 1

            assert height_of_the_middle_point(page) == pytest.approx(9 / 99, abs=0.005)
            page.get_by_label("Log scale").check()
            assert height_of_the_middle_point(page) == pytest.approx(0.5, abs=0.005)
            page.get_by_label("Log scale").uncheck()
        page.get_by_role("link", name="Second").click()
        page.locator("nav [aria-current]", has_text="Second").wait_for(timeout=5000)
        assert events == [path.as_uri()]


def test_without_scripts_the_page_is_whole_and_has_no_dead_controls(path):
    with opened(path, java_script_enabled=False) as (page, _):
        assert page.locator("svg:visible").count() == 1
        assert NAME in page.locator("svg:visible").text_content()
        assert page.locator("input, [role=button]").count() == 0
