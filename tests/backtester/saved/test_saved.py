import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from backtester import Comparison, Result, load
from backtester.saved import check_destination, new_folder
from reports import ReportError
from tests.backtester.presentation.runs import advice, unusual, usual

FORMAT_1 = Path(__file__).parent / "format_1"


def frames(result):
    investors = result.investors
    own = (result.ledger, result.weights, result.trades, result.episodes, result.forecasts, result.notes)
    return [*own, investors.fan, investors.exits, investors.final_wealth.to_frame()]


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
        ("run.json", '"format": 1', '"format": 3', "saved in format 3"),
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
