"""Names in Hebrew or Arabic leave the figures beside them in their places."""

from functools import partial

import pandas as pd
import pytest

from reports import Chart, Command, Document, Paragraph, Section, charts, isolated, to_html, to_html_fragment
from reports.charts import Axis

MIX = "אלף 60.0%, בית 40.0%"


@pytest.mark.parametrize(
    "marked",
    [
        "«אלף» 60.0%, «בית» 40.0%",
        "«אלף», «בית» and 3 more",
        "«בנק לאומי» (−5%); «مصرف الراجحي»: 1,200",
        '«קסם 125 מחקה» 3.5 «ת"א-35» is long',
        "«אלף»=60%,«בית»-4.5%",
        "«אלף» has no price: add --map 'בנק לאומי=cash' --exclude אלף,בית",
        "Ünïcode − 日本 5%",
    ],
)
def test_each_name_is_isolated_whole_and_alone(marked):
    assert isolated(marked.replace("«", "").replace("»", ""), ("«", "»")) == marked


@pytest.mark.parametrize("render", [to_html, to_html_fragment])
def test_a_page_isolates_its_text_and_charts_but_not_a_command(render):
    draw = partial(charts.lines, {f"{MIX}!": pd.Series([1.0, 2.0]), "B": pd.Series([2.0, 1.0])}, x=Axis(), y=Axis())
    page = render(Document("", [Section("", [Paragraph(f"{MIX}."), Chart("", draw, ""), Command("", f"{MIX}?")])]))
    marked = "\u2068אלף\u2069 60.0%, \u2068בית\u2069 40.0%"
    assert all(text in page for text in (f"{marked}.", f"{marked}!</text>", f"{MIX}?"))


def test_a_figure_marks_the_names_in_its_key():
    figure = charts.lines({MIX: pd.Series([1.0, 2.0]), "B": pd.Series([2.0, 1.0])}, x=Axis(), y=Axis())
    assert figure.legends[0].get_texts()[0].get_text() == "\u200eאלף\u200e 60.0%, \u200eבית\u200e 40.0%"
