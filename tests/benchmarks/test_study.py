import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks import study
from strategies import ExitModel, Strategy
from tests.markets import random_market


def result_with(returns, cvar):
    starts = pd.date_range("2000-01-01", periods=len(returns) + 1, freq="MS")
    episodes = pd.DataFrame({"start": starts[:-1], "end": starts[1:], "return": returns, "probability": 1.0})
    metrics = {"any_day_cvar": cvar, "any_day_mean": returns.mean(), "turnover": 1.0}
    return SimpleNamespace(any_day_episodes=episodes, metrics=metrics, settings=SimpleNamespace(exits=ExitModel([1])))


def test_a_contrast_is_a_share_of_the_baselines_cvar_and_a_difference_of_means():
    # The worst five of −49%, −48%, ..., 50% average −47%, and the mean is 0.5%.
    returns = np.random.default_rng(0).permutation(np.arange(-49, 51)) / 100
    found = study.contrast(result_with(0.9 * returns, 0.423), result_with(returns, 0.47))
    assert (found["periods"], found["cvar_change"], found["mean_change"]) == pytest.approx((100, -0.1, -0.0005))
    assert found["mean_reach"] == pytest.approx(1.96 * 0.1 * returns.std() / 10, rel=0.3)


def test_the_average_has_both_extremes_of_its_error():
    panels = pd.DataFrame({"cvar_change": [-0.1, 0.02], "cvar_reach": [0.03, 0.04], "mean_reach": [1, np.nan]})
    apart, together = study.average(panels).to_dict("records")
    assert (apart["cvar_change"], apart["cvar_reach"], together["cvar_reach"]) == pytest.approx(
        (0.918**0.5 - 1, 0.025, 0.035)
    )
    assert math.isnan(apart["mean_reach"])


def test_the_share_of_the_horizon_held():
    # Half leave half-way.
    assert study.share_of_horizon_held(ExitModel((1, 2), 2 * math.log(2))) == pytest.approx(0.75)


def test_the_study_runs_on_a_file_and_again_from_its_cache(tmp_path, capsys, monkeypatch, recwarn):
    random_market(0, 130, 3).set_axis(pd.date_range("2000-01-31", periods=130, freq="ME")).to_csv(tmp_path / "p.csv")
    arguments = [f"{tmp_path / 'p.csv'}::kind=prices", "--cache", str(tmp_path / "kept")]
    arguments += [f"--case={name}" for name in study.CASES if name not in ("rivals", "robust")]
    study.main(arguments)
    first = capsys.readouterr().out
    assert first.count("| p | 2 |") == len(study.CASES) - 2
    monkeypatch.setattr(study.Backtest, "run", None)
    study.main(arguments)
    assert capsys.readouterr().out == first


@pytest.mark.parametrize("name", study.CASES)
def test_every_case_names_strategies_that_can_be_made(name):
    pytest.importorskip("skfolio")
    case = study.CASES[name]
    exits = ExitModel(**case.exits)
    assert all(isinstance(study.STRATEGIES[each](0.005, exits), Strategy) for each in (case.baseline, *case.trials))
