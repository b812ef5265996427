import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from backtester import Comparison, Deposits, Investor, Result, Trading, compare, load
from backtester.results.result import PRICED_TABLES
from backtester.saved import check_destination, new_folder
from reports import ReportError
from strategies import ExitModel, FixedWeights, InputError
from tests.backtester.presentation.runs import advice, unusual, usual
from tests.markets import random_market

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"
FORMAT_3 = Path(__file__).parent / "format_3"


def frames(result):
    investors = result.investors
    own = (result.ledger, result.weights, result.trades, result.episodes, result.forecasts, result.notes)
    priced = map(result.priced_table, PRICED_TABLES)
    return [*own, *priced, investors.fan, investors.exits, investors.final_wealth.to_frame()]


def assert_same(loaded, result):
    assert (loaded.name, loaded.settings) == (result.name, result.settings)
    for one, other in zip(frames(loaded), frames(result), strict=True):
        typed = not other.empty
        pd.testing.assert_frame_equal(one, other, check_exact=True, check_freq=False, check_dtype=typed)


def files_under(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "saved"))


def test_a_comparison_reads_back_exactly_and_no_cell_is_a_formula(tmp_path):
    folder = usual().save(tmp_path / "new" / "run", command="backtest compare", config="cost = 0.001\n")
    loaded = load(folder)
    assert isinstance(loaded, Comparison)
    for name in usual():
        assert_same(loaded[name], usual()[name])
        assert loaded[name].origin.command == "backtest compare"
    assert loaded.differences().equals(usual().differences())
    assert (folder / "config.toml").read_text() == "cost = 0.001\n"
    assert {path.suffix for path in files_under(tmp_path)} == {".csv", ".html", ".json", ".pdf", ".toml"}
    for path in folder.rglob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


@pytest.mark.parametrize("case", ["sudden ruin", "no episode", "cash", "undated"])
def test_unusual_results_read_back_exactly(tmp_path, case):
    folder = unusual(case).save(tmp_path)
    assert_same(load(folder), unusual(case))
    json.loads((folder / "run.json").read_text(), parse_constant=pytest.fail)


def test_format_1_still_opens_and_gives_the_figures_that_it_was_saved_with(tmp_path):
    result = load(FORMAT_1)
    assert isinstance(result, Result)
    stored = json.loads((FORMAT_1 / "run.json").read_text())["results"][0]["metrics"]
    assert {name: result.metrics[name] for name in stored} == pytest.approx(stored)
    assert "backtest run" in result.report(tmp_path / "again.html").read_text(encoding="utf-8")


def test_format_1_has_any_day_figures_and_says_why_it_has_no_forecast(tmp_path):
    for result in (load(FORMAT_1), load(load(FORMAT_1).save(tmp_path))):
        assert result.metrics["any_day_cvar"] > 0
        assert not result.has_risk_forecasts
        with pytest.raises(InputError, match=r"saved in format 1.*run it again"):
            result.risk_forecasts()


def test_format_2_still_opens_and_gives_the_figures_that_it_was_saved_with():
    result = load(FORMAT_2)
    stored = json.loads((FORMAT_2 / "run.json").read_text())["results"][0]["metrics"]
    # That one was saved with 252 bars to the year. At the true rate, the dated flows grow to the last equity.
    del stored["money_weighted_return"]
    years = (result.equity.index[-1] - result.equity.index).days / 365
    paid = result.ledger["flows"].mask(years == years[0], result.equity.iloc[0])
    assert paid @ (1 + result.metrics["money_weighted_return"]) ** years == pytest.approx(result.equity.iloc[-1])
    assert {name: result.metrics[name] for name in stored} == pytest.approx(stored)
    assert (result.settings.trading.lot, result.behaviour.panic, result.ledger["flows"].max()) == (1, 3, 500)
    assert result.contributions()["risk"].sum() == pytest.approx(stored["any_day_cvar"])
    assert result.forecast_scores().index.tolist() == ["forecast", "in_sample"]


def test_format_3_opens_without_the_users_classes(tmp_path):
    """B loses 1% a bar. Cost models take 1.5% of a purchase and 1% of a sale, and a rule sells after two falls."""
    result = load(FORMAT_3)
    assert result.equity.iloc[-1] == pytest.approx(1000 * 0.99**24)
    assert result.metrics["any_day_mean"] == pytest.approx(
        (0.25 * 0.99**2 + 0.75 * 0.99**3) * (20 + 1 / 1.015) / 21 - 1
    )
    assert result.exit_frequencies.loc[2, "own_rule"] == pytest.approx(0.75)
    page = load(result.save(tmp_path / "again")).report(tmp_path / "run.html").read_text(encoding="utf-8")
    assert [
        name for name in ("StampDuty(rate=0.005", "TwoFalls()", "multiplier=10", "pick: ") if name not in page
    ] == []


@pytest.mark.filterwarnings("ignore::backtester.BacktestWarning")
def test_a_real_account_reads_back_exactly(tmp_path):
    prices = random_market(0)
    runs = compare(
        prices,
        [FixedWeights({"A": 0.6, "B": 0.4})],
        benchmark=["C", "D"],
        exits=ExitModel((2, 5), panic=2, trailing_stop=0.04),
        investor=Investor(panic=4, round_trip=True),
        panic_market=prices["E"],
        trading=Trading(lot=1, band=0.02, fixed_fee=1),
        flows=Deposits(300, "month"),
        capital=10_000,
    )
    loaded = load(runs.save(tmp_path))
    for name in runs:
        assert_same(loaded[name], runs[name])
    for table in ("against_benchmarks", "forecast_scores", "panic_sensitivity", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(runs, table)())
    assert loaded.metrics.equals(runs.metrics)
    saved = pd.read_csv(tmp_path / "against_benchmarks.csv")
    assert saved["beta"].tolist() == pytest.approx(runs.against_benchmarks()["beta"].tolist())


@pytest.mark.parametrize("text", ['{"format": 1, "sav', "[]", '{"format": 9}', '{"format": 1, "files": 3}'])
def test_a_run_whose_manifest_cannot_be_read_is_left_for_the_user_to_delete(saved, text):
    (saved / "run.json").write_text(text)
    with pytest.raises(ReportError, match="delete the folder yourself"):
        check_destination(saved, overwrite=True)


def test_several_runs_are_told_apart_by_their_folders(saved):
    assert list(load(FORMAT_1, saved / "run.json")) == ["wcvar-partial [format_1]", "wcvar-partial [saved]"]
    with pytest.raises(ReportError, match="named twice"):
        load(saved, saved)


def test_nothing_is_overwritten_unasked(saved):
    before = files_under(saved)
    with pytest.raises(ReportError, match="already holds a saved run"):
        unusual("cash").save(saved)
    assert files_under(saved) == before
    unusual("cash").save(saved, overwrite=True)
    assert sorted(path.name for path in saved.iterdir() if path.is_dir()) == ["1-fixed"]
    assert list(saved.parent.iterdir()) == [saved]


def test_overwriting_never_deletes_a_users_own_files(saved):
    (saved / "mine.txt").touch()
    with pytest.raises(ReportError, match=r"would delete .*mine\.txt"):
        check_destination(saved, overwrite=True)
    with pytest.raises(ReportError, match="is not a saved run"):
        check_destination(saved.parent, overwrite=True)


@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError(28, "No space"), ReportError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failed_save_leaves_the_earlier_run_and_nothing_else(saved, monkeypatch, fault, raised):
    def fail(*_):
        raise fault

    before = files_under(saved.parent)
    monkeypatch.setattr("backtester.saved.writing.write", fail)
    with pytest.raises(raised):
        unusual("cash").save(saved, overwrite=True)
    assert files_under(saved.parent) == before


@pytest.mark.parametrize(
    ("name", "complaint"), [("file", "is a file"), ("file/run", "cannot be written"), (".", "in use")]
)
def test_a_bad_destination_is_found_beforehand(tmp_path, monkeypatch, name, complaint):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    with pytest.raises(ReportError, match=complaint):
        check_destination(name, overwrite=True)


def test_checking_creates_nothing_and_new_names_differ(tmp_path):
    one, other = (check_destination(new_folder("../My Strategy", tmp_path / "runs")) for _ in range(2))
    assert one != other
    assert one.parent == tmp_path / "runs"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("run.json", '"format": 1', '"format": 4', "saved in format 4"),
        ("run.json", '"format"', "format", "damaged"),
        ("run.json", '"ledger"', '"other"', "damaged"),
        ("run.json", '"folder": "', '"folder": "../', "outside the run"),
        ("1-wcvar-partial/ledger.csv", ",1.0,", ",1.5,", "has changed since it was saved"),
    ],
)
def test_a_damaged_run_is_refused(saved, file, old, new, complaint):
    (saved / file).write_text((saved / file).read_text().replace(old, new))
    with pytest.raises(ReportError, match=complaint):
        load(saved)


def test_the_wrong_folder_gets_a_hint(saved):
    with pytest.raises(ReportError, match=r"such as .*saved"):
        load(saved.parent)
    with pytest.raises(ReportError, match="There is no folder"):
        load(saved / "absent")


def test_advice_is_saved_as_tables(tmp_path):
    weights = pd.read_csv(advice().save(tmp_path) / "weights.csv")
    assert weights["weight"].tolist() == pytest.approx(advice().weights.tolist())
    with pytest.raises(ReportError, match="not a backtest"):
        load(tmp_path)
