import json
import textwrap

from backtester.cli.summary import as_json, print_summary
from backtester.saved.strict_json import with_nulls
from tests.backtester.presentation.runs import usual


def printed(capsys, monkeypatch, **options):
    monkeypatch.setenv("COLUMNS", "80")
    print_summary(usual(), **options)
    return capsys.readouterr().out


def test_the_verdict_and_one_table_fit_a_screen(capsys, monkeypatch):
    text = printed(capsys, monkeypatch)
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in text.splitlines()) <= 24
    assert text.index("any-day exit CVaR") < text.index("──") == text.rindex("\n──") + 1
    for run in usual().values():
        assert f"{run.metrics['any_day_cvar']:.2%}" in text.partition("──")[2]


def test_verbose_adds_the_settings_and_the_reports_tables(capsys, monkeypatch):
    short, long = printed(capsys, monkeypatch), printed(capsys, monkeypatch, verbose=True)
    assert long.startswith(short)
    for words in ("window 60 trading days", "The worst drawdowns", "Tracking error", "Take-profit  Stop-loss"):
        assert words in long
        assert words not in short


def test_json_has_the_new_figures_with_dates_as_text():
    answer, run = json.loads(json.dumps(with_nulls(as_json(usual())), allow_nan=False)), usual()["=geared"]
    assert answer["latest_forecast"]["=geared"]["date"] == f"{run.weights.index[-1]:%Y-%m-%d}"
    assert answer["drawdowns"]["=geared"][0]["depth"] == run.metrics["max_drawdown"]
    assert answer["any_day_intervals"]["=geared"]["any_day_cvar"]["estimate"] == run.metrics["any_day_cvar"]
