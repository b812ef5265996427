import io
import os
import re
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from fontTools.ttLib import TTFont
from pypdf import PdfReader

from reports import (
    Chart,
    Document,
    Paragraph,
    ReportError,
    Section,
    Table,
    charts,
    to_html,
    to_html_fragment,
    to_pdf,
    write,
)
from reports.style import BEYOND_FONT, FONT_FILES
from tests.reports.browser import assert_reads_well
from tests.reports.samples import AWKWARD, AXES, document, drawings, pdf_pages

EXPECTED = [
    "</title><script>alert(1)</script>",
    "1.23%",
    "−5.68%",
    "4,000",
    "1,029.25",
    "15.00",
    "a\\x00b",
    "$HOME.csv",
]


@pytest.fixture(scope="module")
def everything():
    return document(drawings())


def test_the_page_is_quiet_fits_a_phone_and_shows_names_as_typed(everything, tmp_path):
    text = assert_reads_well(write(everything, tmp_path / "page.html"))
    for expected in [*EXPECTED, *(f"Notice on {name}" for name in AWKWARD)]:
        assert expected in text
    assert "Nothing here" not in text


def test_ids_are_unique_on_a_page(everything):
    ids = re.findall(r' id="([^"]+)"', to_html(everything))
    assert len(ids) == len(set(ids))


def test_the_pdf_has_the_same_text_with_a_stamp_and_a_number_on_every_page(everything):
    pages = pdf_pages(to_pdf(everything))
    for expected in [*EXPECTED, *AWKWARD[:3]]:
        assert expected in " ".join(pages[:2])
    for number, page in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in page
        assert "Simulated data" in page
    assert "Across" in pages[-1], "text inside a chart is selectable"


def test_the_pdf_uses_the_bundled_font_alone():
    chart = Chart("β ≤ 1", partial(charts.lines, {"Žofia €": pd.Series([-1.0, 2])}, **AXES), "Crème – “brûlée”")
    (page,) = PdfReader(io.BytesIO(to_pdf(Document("Title", [Section("Only", [chart])])))).pages
    used = {font["/BaseFont"].split("+")[1] for font in page["/Resources"]["/Font"].values()}
    assert used == {"ReportSans-Regular", "ReportSans-Bold"}


def test_the_font_has_every_letter_that_it_is_trusted_with():
    trusted = {code for code in range(32, 0x2300) if not BEYOND_FONT.match(chr(code)) and chr(code).isprintable()}
    assert all(trusted <= set(TTFont(file).getBestCmap()) for file in FONT_FILES.values())


def test_figures_in_the_pdf_are_vectors(everything):
    assert not any(page.images for page in PdfReader(io.BytesIO(to_pdf(everything))).pages)


def test_a_long_table_repeats_its_headings_and_no_title_is_stranded():
    table = Table("Long", pd.DataFrame({"Heading": range(150)}, [f"row{number}." for number in range(150)]))
    for filler in range(36, 48, 2):
        sections = [Section("First", [Paragraph("Filler")] * filler), Section("Second", [table])]
        pages = pdf_pages(to_pdf(Document("Title", sections)))
        assert all("Heading" in page for page in pages if "row" in page)
        assert all("row0." in page for page in pages if "Second" in page or "Long" in page)
        assert sum(page.count("row") for page in pages) == 150


def test_a_table_without_rows_is_still_set():
    empty = Document("Title", [Section("Only", [Table("Empty", pd.DataFrame({"Heading": []}))])])
    assert "Heading" in to_html(empty)
    assert "Heading" in pdf_pages(to_pdf(empty))[0]


def test_a_fragment_styles_nothing_outside_itself():
    style = re.search(r"<style>(.*?)</style>", to_html_fragment(document(())), re.DOTALL)[1]
    selectors = re.findall(r"([^{}]+)\{", re.sub(r"/\*.*?\*/", "", style))
    assert all(part.strip().startswith(".wcvar-report") for rule in selectors for part in rule.split(","))


def test_write_makes_folders_and_leaves_only_the_report(tmp_path):
    path = write(document(()), tmp_path / "new" / "report.PDF")
    assert path.read_bytes().startswith(b"%PDF")
    assert [found for found in tmp_path.rglob("*") if found.is_file()] == [path]


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("report.docx", "end it in .html or .pdf"), ("file/report.html", "cannot be written"), ("dir.pdf", "is a folder")],
)
def test_a_bad_destination_is_refused(tmp_path, name, complaint):
    (tmp_path / "file").touch()
    (tmp_path / "dir.pdf").mkdir()
    with pytest.raises(ReportError, match=complaint):
        write(document(()), tmp_path / name)


def test_an_ascii_locale_gets_whole_reports_without_pyplot_or_an_early_matplotlib(tmp_path):
    script = f"""
import sys, reports
assert "matplotlib" not in sys.modules
from tests.reports.samples import document
for name in ("a.html", "a.pdf"):
    reports.write(document(), {str(tmp_path)!r} + "/" + name)
assert "matplotlib.pyplot" not in sys.modules
"""
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | ascii_only, check=True)
    assert AWKWARD[3] in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert AWKWARD[1] in pdf_pages((tmp_path / "a.pdf").read_bytes())[0]
