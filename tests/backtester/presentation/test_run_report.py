import shlex
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure

from backtester import Comparison
from backtester.presentation.review import largest, review_of
from backtester.presentation.run_report import run_report
from datafeeds import simulated_market
from reports import Chart, Notice, Table, to_html, to_pdf
from strategies import EqualWeight, InputError
from tests.backtester.presentation.runs import ASSETS, Fixed, advice, backtest, prices, unusual, usual
from tests.reports.browser import assert_reads_well
from tests.reports.samples import pdf_pages


def shown(fraction):
    return f"{fraction:.2%}".replace("-", "−")


@pytest.fixture(scope="module")
def document():
    return run_report(review_of(usual()), "A <b>title</b>", "backtest compare --cost 10bp")


def test_the_pdf_has_the_results_own_numbers(document):
    pages = pdf_pages(to_pdf(document))
    for result in usual().values():
        for metric in ("any_day_cvar", "any_day_mean", "cagr"):
            assert shown(result.metrics[metric]) in pages[0]
        assert f"{result.intervals(any_day=True).at['any_day_cvar', 'high']:.1%}" in pages[0]
        assert shown(result.intervals().at["exit_cvar", "high"]) in " ".join(pages)
        assert all(shown(cvar) in " ".join(pages) for cvar in result.by_moment["cvar"])
    for words in ("A <b>title</b>", "What could an investor have lost", "Warnings", "Growth against the benchmark"):
        assert words in pages[0]
    assert all("Simulated data" in page for page in pages)
    for words in ("backtest compare --cost 10bp", result.settings["data"]["fingerprint"], "pandas " + pd.__version__):
        assert words in " ".join(pages[-2:])


def test_the_page_reads_well_in_a_browser(document, tmp_path):
    (tmp_path / "page.html").write_bytes(to_html(document).encode())
    text = assert_reads_well(tmp_path / "page.html")
    assert all(name in text for name in [*usual(), *ASSETS])
    assert shown(usual()["=geared"].metrics["exit_cvar"]) in text


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("ruin", "short (1994-10-11) ended in ruin"),
        ("no episode", "No holding period reached its horizon"),
        ("one episode", "One holding period is too few"),
        ("cash", "Cash: 100.0%"),
        ("undated", "from bar 60 to bar 89"),
        ("sudden ruin", "ended in ruin"),
        ("saver", "With 1,500 paid in and 100 taken out"),
        ("spender", "could not meet a withdrawal"),
        ("format 1", "has no risk forecast"),
    ],
)
def test_unusual_runs_get_sound_reports(tmp_path, case, words):
    text = " ".join(pdf_pages(unusual(case).report(tmp_path / "report.pdf").read_bytes()))
    assert words in text
    assert not {"nan", "nan%", "inf", "inf%", "NaT"} & set(text.split())
    assert ("Simulated data" in text) == (case == "format 1")


def titles(results):
    sections = run_report(review_of(results)).sections
    return {block.title: block for section in sections for block in section.blocks if isinstance(block, Chart | Table)}


def test_what_says_nothing_of_one_strategy_is_left_out():
    comparing = {"Risk against return, any day's entry", "Differences, any day's entry", "Yearly returns"}
    assert comparing < set(titles(usual()))
    assert not comparing & set(titles(usual()["<i>robust</i>"]))


def test_the_worst_drawdown_has_its_dates_and_its_days_under_water():
    # Flat, then 20% down for 30 bars, which are six weeks.
    table = prices(200) * 0 + 100
    table.iloc[100:130] = 80
    row = titles(backtest(EqualWeight(), table))["The worst drawdowns"].frame.iloc[0]
    peak, trough, recovered = table.index[[99, 100, 130]]
    assert row.tolist() == [
        "20.0%",
        *(f"{date:%Y-%m-%d}" for date in (peak, trough, recovered)),
        (recovered - peak).days,
    ]


def test_each_strategy_shows_its_own_largest_positions():
    table = simulated_market().iloc[:90].T.pipe(lambda few: pd.concat([few] * 4, ignore_index=True)).T
    count = table.shape[1]
    runs = {"left": [1 / 12] * 12 + [0] * (count - 12), "right": [0] * (count - 2) + [0.3, 0.7]}
    results = Comparison(backtest(Fixed(*weights), table, name=name) for name, weights in runs.items())
    left, right = ([text.get_text() for text in plot.get_yticklabels()] for plot in results.plot_allocation().axes)
    assert right[:3] == [f"{count - 1}: 70.0%", f"{count - 2}: 30.0%", ""]
    assert left[-1] == "4 more: 33.3%"


def test_growth_ignores_flows_and_the_money_chart_shows_them():
    saver = unusual("saver")
    assert saver.plot_wealth().axes[0].lines[0].get_ydata()[-1] == pytest.approx(1 + saver.metrics["total_return"])
    assert pd.unique(saver.plot_money().axes[0].lines[1].get_ydata()).tolist() == [1000, 1250, 1500, 1400]


def test_panic_and_the_trailing_stop_are_drawn():
    blocks = titles(unusual("saver"))
    assert "Trailing stop" in blocks["Exits by moment and reason"].svg()
    assert "Exit CVaR by true panic" in blocks["If investors leave more often, or panic"].svg()


def test_a_flood_of_warnings_is_counted_on_the_first_page_and_listed_later():
    notes = pd.DataFrame({"date": pd.NaT, "kind": "data", "message": [f"Finding {number}." for number in range(30)]})
    sections = run_report(review_of(replace(unusual("cash"), notes=notes))).sections
    first, later = (block for section in sections for block in section.blocks if isinstance(block, Notice))
    assert first.items[-1].startswith("27 more")
    assert len(later.items) == 30


def test_a_long_command_is_broken_only_where_the_shell_allows():
    words = ["backtest", "run", *(["--data", "it's a --file.csv"] * 8)]
    command = run_report(review_of(unusual("cash")), command=shlex.join(words)).sections[-1].blocks[0].text
    assert max(map(len, command.splitlines())) < 95
    assert shlex.split(command.replace("\\\n", "")) == words


def test_yearly_returns_compound_to_the_total():
    years = review_of(usual()).yearly_returns
    assert list(years.index) == [1994, 1995]
    assert ((1 + years).prod() - 1).tolist() == pytest.approx(usual().metrics["total_return"].tolist())


def test_small_holdings_are_added_up_not_dropped():
    table = largest(pd.DataFrame({"w": [0.1, 0.0, -0.6, 0.2, 1.3]}, list("abcde")), 3)
    assert table["w"].to_dict() == pytest.approx({"e": 1.3, "c": -0.6, "2 more": 0.3})


def test_plots_draw_the_result_and_say_that_it_is_simulated():
    result = usual()["<i>robust</i>"]
    for method in {name for name in dir(Comparison) if name.startswith("plot_")} - {"plot_money"}:
        plot = Figure().add_subplot()
        assert getattr(result, method)(ax=plot) is plot.figure
        assert plot.has_data()
        assert "(simulated data)" in plot.get_title()
    assert usual().plot_drawdown().get_suptitle() == "Drawdowns (simulated data)"
    assert result.plot_wealth().axes[0].lines[0].get_ydata() == pytest.approx(result.equity.to_numpy())
    with pytest.raises(InputError, match="predicts its risk"):
        unusual("cash").plot_forecasts()


def test_a_notebook_shows_the_answer_with_names_as_text():
    page = usual()._repr_html_()
    assert "&lt;i&gt;robust&lt;/i&gt;" in page
    assert "<i>robust" not in page
    assert shown(advice().wcvar) in advice()._repr_html_()


def test_the_report_of_advice(tmp_path):
    pages = pdf_pages(advice().report(tmp_path / "today.pdf").read_bytes())
    assert shown(advice().wcvar) in pages[0]
    for words in ("Simulated data", "Trades", "Weights along the frontier", shown(advice().weights.max())):
        assert words in " ".join(pages)
    drawn = advice().plot_frontier().axes[0].lines[0].get_xdata()
    assert drawn == pytest.approx(advice().frontier.points["wcvar"].iloc[:4].to_numpy())
