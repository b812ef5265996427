"""The manual's code runs, its links lead somewhere, and its references are whole."""

import importlib
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from backtester.cli import main
from backtester.config.options import OPTIONS
from datafeeds import simulated_market

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.MULTILINE | re.DOTALL)
    return {
        re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        for title in re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    }


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, with the examples and a prices.csv that is just long enough for the default window."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    simulated_market().iloc[-1100:].to_csv(tmp_path / "prices.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_on_a_page_runs(page, folder):
    (script := folder / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/extending.md", "docs/liquidity.md"])
def test_the_commands_on_a_page_run(page, folder):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines() if line.startswith("backtest ")]
    assert lines
    for line in lines:
        words = shlex.split(line, comments=True)[1:]
        quick = ["--no-save"] if words[0] in ("run", "compare") and "--out" not in words else []
        outcome = CliRunner().invoke(main, [*words, *quick], catch_exceptions=False)
        assert outcome.exit_code == 0, f"{line}: {outcome.stderr}"


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_an_example_runs_and_says_that_its_prices_are_simulated(script, folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(folder / "examples" / script), run_name="__main__")
    assert "simulated" in capsys.readouterr().out


def test_the_classes_in_the_manual_are_those_of_the_examples():
    files = [text_of(path).partition("\n\n")[2] for path in (ROOT / "examples" / "own").glob("*.py")]
    assert sorted(files) == sorted(blocks(ROOT / "docs" / "extending.md", "python")[:3])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_shows_what_the_demo_prints(folder):
    printed = CliRunner().invoke(main, "run --strategy wcvar-partial --no-save", catch_exceptions=False).stdout
    (shown,) = blocks(PAGES[0], "text")
    assert [line for line in shown.splitlines() if " ".join(line.split()) not in " ".join(printed.split())] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_prose_keeps_to_the_glossary(page):
    prose = " ".join(re.sub(r"```.*?```|`[^`]*`", "", text_of(page), flags=re.DOTALL).split())
    others = r"\bepisodes?\b|deepest fall|effective holdings|\b(?:a|per|each|one) holding\b(?![ -]period)"
    assert re.findall(others, prose, re.IGNORECASE) == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_the_command_reference_names_every_command_and_option():
    reference = text_of(ROOT / "docs" / "commands.md")
    names = [*(f"`backtest {name}" for name in main.commands), *(option.flag for option in OPTIONS.values())]
    assert [name for name in names if not re.search(rf"{name}(?![\w-])", reference)] == []


@pytest.mark.parametrize(
    "package",
    ["backtester", "backtester.paper", "datafeeds", "reports", "strategies", "strategies.exits", "strategies.optimize"],
)
def test_the_api_reference_names_everything_public(package):
    reference = text_of(ROOT / "docs" / "api.md")
    assert [name for name in importlib.import_module(package).__all__ if not re.search(rf"`{name}\b", reference)] == []
