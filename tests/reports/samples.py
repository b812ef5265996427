"""A document with every kind of block and chart, and names that markup would swallow."""

import io
from functools import partial

import numpy as np
import pandas as pd
from pypdf import PdfReader

from reports import (
    Chart,
    Command,
    Document,
    KeyFigure,
    KeyFigures,
    Notice,
    Paragraph,
    Section,
    Settings,
    Table,
    assign_colours,
    charts,
    formats,
)
from reports.charts import Axis

AWKWARD = ["<b>bold</b> & co", "$x$ − #panic()", "_under *star* \\n", "日清製粉グループ"]
COLOURS = assign_colours(AWKWARD)
AXES = {"x": Axis("Across"), "y": Axis("Up", percent=True)}


def drawings():
    dates = pd.bdate_range("2020-01-01", periods=300)
    noise = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (300, 4)), dates, AWKWARD)
    wealth = (1 + noise).cumprod()
    two = AWKWARD[1::2]
    fans = {name: pd.DataFrame({level: wealth[name] + level / 5 for level in (0.05, 0.5, 0.95)}) for name in two}
    risks = {name: pd.DataFrame({"var": 0.016, "cvar": 0.02, "loss": noise[name]}) for name in two}
    samples = {name: pd.DataFrame({"value": noise[name], "weight": 1.0}) for name in two}
    parts = {name: pd.DataFrame({"a": [0.1, 0.2], "b": [0.1, 0.1], "c": [0.1, 0.4]}, [5, 10]) for name in two}
    ranges = {two[0]: pd.DataFrame({"lower": [0.1, 0.5], "upper": [0.4, 0.9]})}
    place = pd.Series(range(4), AWKWARD)
    points = pd.DataFrame(
        {axis + end: place + by for axis in "xy" for end, by in (("", 0), ("_low", -1), ("_high", 1))}
    )
    few = wealth.iloc[:4].set_axis(AWKWARD)
    coloured = {**AXES, "colours": COLOURS}
    return {
        "lines": partial(charts.lines, dict(wealth.items()), x=AXES["x"], y=Axis("Up", log_switch=True)),
        "line_panels": partial(charts.line_panels, {name: dict(wealth[:9].items()) for name in two}, **AXES),
        "fans": partial(charts.fans, fans, **coloured),
        "forecasts": partial(charts.forecasts, risks, **coloured),
        "bars": partial(charts.bars, few, **AXES),
        "horizontal_bars": partial(charts.horizontal_bars, few, x=Axis("Across")),
        "bar_panels": partial(charts.bar_panels, {name: few[name][1:] - 1 for name in two}, x=Axis("Across")),
        "heat_maps": partial(
            charts.heat_maps, dict.fromkeys(two, few), write=formats.decimal, shades=(0.9, 1.1), **AXES
        ),
        "stacked_bars": partial(charts.stacked_bars, parts, ranges, range_label="Range", **coloured),
        "histograms": partial(charts.histograms, samples, {name: {"VaR": -0.016} for name in two}, **coloured),
        "crosses": partial(charts.crosses, points, **coloured),
        "stacked_areas": partial(charts.stacked_areas, dict.fromkeys(two, wealth / 4 - 0.23), **AXES),
    }


def document(chart_names=("lines",)):
    figures = pd.DataFrame({"Mean": [0.01234, -0.05678, np.nan, 0], "Count": [1, 20, 300, 4000]}, AWKWARD)
    wide = pd.DataFrame([np.arange(30) + 1000.25], ["only row"], [f"Column {number}" for number in range(30)])
    grouped = pd.DataFrame(
        np.arange(16).reshape(4, 4),
        pd.MultiIndex.from_product([["First", "W" * 90], [5, 10]], names=["Name", "Moment"]),
        pd.MultiIndex.from_product([["Mean", "CVaR"], ["paper", "ours"]]),
    )
    blocks = [
        Paragraph(f"Lead on {AWKWARD[0]}", lead=True),
        KeyFigures([KeyFigure(name, "12.34%", "a note", alarm=name == AWKWARD[0]) for name in AWKWARD]),
        Notice("Warnings", [f"Notice on {name}" for name in AWKWARD]),
        Table("Figures", figures, {"Mean": formats.percent, "Count": formats.count}, "A note.", COLOURS, cards=True),
        Table("Wide", wide, formats.decimal),
        Table("Grouped", grouped, {"CVaR": formats.decimal}),
        Settings("Settings", {"window": 756, "path": "/a" * 150, "control": "a\x00b"}),
        Command("Again", "backtest run --data 'a <b> $HOME.csv'\nsecond line"),
    ]
    shown = [Chart(name, drawing, f"About {name}.") for name, drawing in drawings().items() if name in chart_names]
    sections = [Section("Summary", blocks), Section("Charts", shown), Section("Nothing here", [])]
    return Document("</title><script>alert(1)</script>", sections, "A subtitle", "Simulated data")


def pdf_pages(data):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(data)).pages]
