import math

import numpy as np
import pandas as pd
import pytest

from benchmarks import forecasts, rival_forecasts
from strategies import Context, ExitModel
from tests.markets import random_market, table


def test_an_outcome_is_bought_a_bar_after_its_decision_and_ends_at_a_take_profit():
    trial = forecasts.Trial(table("ME", A=[1] * 121 + [2, 1.8, 2.4, 1], B=[1] * 125), every=1)
    losses, chances = trial.outcomes(np.array([[0.5, 0.5]]))
    assert losses[0] == pytest.approx([0.05, -0.1, 0.25])
    assert chances[0] == pytest.approx([1 - math.exp(-0.8 / 3), math.exp(-0.8 / 3), 0])


def test_the_ewma_rival_is_the_normal_law():
    context = Context(table(A=np.cumprod(1 + np.tile([0.001, -0.001], 100))), ExitModel([25]))
    assert rival_forecasts.ewma_normal(context, np.ones(1), 0.95) == pytest.approx((0.005 * 1.645, 0.005 * 2.063), 0.05)


def test_the_fitted_rival_finds_a_steady_volatility():
    pytest.importorskip("arch")
    returns = np.random.default_rng(0).normal(0, 0.001, 2000)
    context = Context(table(A=np.cumprod(1 + returns - returns.mean())), ExitModel([25]))
    assert rival_forecasts.FittedGarch()(context, np.ones(1), 0.95)[1] == pytest.approx(0.005 * 2.063, 0.1)


def test_the_study_runs_on_a_file_and_again_from_its_cache(tmp_path, capsys, monkeypatch, recwarn):
    random_market(0, 128, 3).set_axis(pd.date_range("2000-01-31", periods=128, freq="ME")).to_csv(tmp_path / "p.csv")
    arguments = [f"{tmp_path / 'p.csv'}::kind=prices", "--rival=EWMA-normal", "--every=2", f"--cache={tmp_path / 'k'}"]
    forecasts.main([*arguments, "--budget=0.005"])
    assert "| p | 100% |" in capsys.readouterr().out
    forecasts.main(arguments)
    first = capsys.readouterr().out
    assert all(f"| {name} |" in first for name in ("in-sample WCVaR", "EWMA-normal", "equal-weight", "p"))
    monkeypatch.setattr(forecasts.WorstCaseCVaR, "allocate", None)
    forecasts.main(arguments)
    assert capsys.readouterr().out == first
