import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import EmpiricalPrior, TimeSeriesFactorModel
from sklearn import clone, config_context
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

from strategies import Constraints, Context, ExitModel, GroupLimit, InputError, OrdinaryCVaR, WCVaRPartialInfo
from strategies.skfolio import SkfolioPrior, WCVaREstimator
from tests.markets import random_market

PRICES = random_market(0, bars=301)
RETURNS = PRICES.pct_change().iloc[1:]
EXITS = ExitModel((2, 5), take_profit=0.02)


@pytest.mark.parametrize("table", [RETURNS, RETURNS.to_numpy()], ids=["frame", "array"])
def test_a_clone_gives_the_strategys_own_weights(table):
    estimator = clone(WCVaREstimator("wcvar-partial", exits=EXITS, beta=0.9, max_weight=0.4)).fit(table)
    expected = WCVaRPartialInfo(0.9, max_weight=0.4).allocate(Context(PRICES, EXITS))
    assert estimator.predict(table).weights == pytest.approx(expected.to_numpy(), abs=1e-8)


def test_with_one_bar_to_hold_it_walks_forward_as_skfolios_least_cvar_does():
    ours, theirs = WCVaREstimator("cvar", exits=ExitModel((1,))), MeanRisk(risk_measure=RiskMeasure.CVAR)
    found, expected = (cross_val_predict(each, RETURNS, cv=WalkForward(50, 150)) for each in (ours, theirs))
    assert found.returns == pytest.approx(expected.returns, abs=1e-6)


def test_a_walk_forward_passes_the_weights_to_a_turnover_limit():
    estimator = WCVaREstimator("cvar", exits=EXITS, constraints=Constraints(max_turnover=0.02))
    weights = np.array([fold.weights for fold in cross_val_predict(estimator, RETURNS, cv=WalkForward(50, 100))])
    assert np.abs(np.diff(weights, axis=0)).sum(axis=1) == pytest.approx([0.02] * 3)


def test_a_grid_search_reaches_through_a_pipeline_to_the_prior():
    estimator = WCVaREstimator("cvar", exits=EXITS, prior_estimator=EmpiricalPrior())
    pipeline = Pipeline([("select", SelectKExtremes(k=3).set_output(transform="pandas")), ("wcvar", estimator)])
    grid = {"wcvar__beta": [0.8, 0.95], "wcvar__prior_estimator__max_history": [50, 100]}
    search = GridSearchCV(pipeline, grid, cv=WalkForward(100, 200), error_score="raise").fit(RETURNS)
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert len(search.predict(RETURNS).weights) == 3


def test_a_target_out_of_reach_goes_to_the_fallback():
    estimator = WCVaREstimator("cvar", target_return=5, fallback=EqualWeighted()).fit(RETURNS)
    assert estimator.weights_.tolist() == [0.2] * 5


@pytest.mark.parametrize(
    ("arguments", "table", "words"),
    [
        ({}, PRICES, "prices_to_returns"),
        ({}, RETURNS.iloc[::5], "not daily"),
        ({"strategy": "equal-weight"}, RETURNS, "a CVaR strategy"),
        ({"scenarios": "normal", "prior_estimator": EmpiricalPrior()}, RETURNS, "give one of them"),
    ],
)
def test_what_cannot_be_meant_is_refused(arguments, table, words):
    with pytest.raises(InputError, match=words):
        WCVaREstimator(**arguments).fit(table)


@pytest.mark.parametrize(("freq", "horizon"), [("B", 252), ("D", 365), ("W-FRI", 52), ("ME", 12)])
@pytest.mark.parametrize("rows", [np.r_[:100, 200:300], np.flatnonzero(np.random.default_rng(0).random(300) < 0.6)])
def test_holes_in_the_dates_do_not_change_the_length_of_a_year(freq, horizon, rows):
    class Seeing(WCVaRPartialInfo):
        def allocate(self, context):
            assert context.exits.horizon == horizon
            return {"A": 1}

    table = RETURNS.set_axis(pd.date_range("1990-01-01", periods=300, freq=freq)).iloc[rows]
    assert WCVaREstimator(Seeing, exits=ExitModel.at("1y")).fit(table).weights_[0] == 1


def test_the_same_returns_give_the_same_portfolio_however_they_are_passed():
    def weights(table):
        return WCVaREstimator("cvar", exits=EXITS, scenarios="dynamic").fit(table).weights_

    expected = OrdinaryCVaR(scenarios="dynamic").allocate(Context(PRICES, EXITS)).to_numpy()
    assert weights(RETURNS.to_numpy()) == pytest.approx(expected, abs=1e-8)
    with pytest.warns(UserWarning, match="order of their dates"):
        assert weights(RETURNS[::-1]) == pytest.approx(expected, abs=1e-8)


def test_factors_reach_the_prior_row_by_row():
    factors = random_market(1, bars=301, assets=2).add_prefix("F") * PRICES[["A"]].to_numpy()
    estimator = WCVaREstimator("cvar", exits=EXITS, prior_estimator=TimeSeriesFactorModel())
    strategy = OrdinaryCVaR(scenarios=SkfolioPrior(TimeSeriesFactorModel(), factors=factors))
    beside = {"factors": factors.pct_change().iloc[1:]}
    with config_context(enable_metadata_routing=True):
        assert len(cross_val_predict(estimator, RETURNS, cv=KFold(3), params=beside)) == 3
    expected = strategy.allocate(Context(PRICES, EXITS)).to_numpy()
    assert estimator.fit(RETURNS, **beside).weights_ == pytest.approx(expected, abs=1e-6)
    with pytest.raises(TypeError, match="factors"):
        WCVaREstimator().fit(RETURNS, **beside)


@pytest.mark.parametrize(
    "limit",
    [
        {"max_weight": {"A": 0, "E": 0.5}},
        {"min_weight": pd.Series({"B": 1, "E": 0})},
        {"constraints": Constraints(groups=[GroupLimit({"A": "Some", "E": "Some"}, max_weight=0)])},
    ],
)
def test_limits_hold_on_the_assets_that_a_selection_kept(limit):
    with pytest.warns(UserWarning, match="names E, .* left out"):
        assert WCVaREstimator("cvar", exits=EXITS, **limit).fit(RETURNS[["A", "B"]]).weights_ == pytest.approx([0, 1])


def test_limits_may_be_listed_by_column():
    estimator = WCVaREstimator("cvar", exits=EXITS, max_weight=[0, 0.25, 0, 0.75, 0])
    assert estimator.fit(RETURNS.to_numpy()).weights_ == pytest.approx([0, 0.25, 0, 0.75, 0])


@pytest.mark.parametrize("state", [None, np.random.RandomState(0), np.random.default_rng(0)])
def test_without_a_seed_each_fit_draws_afresh(state):
    estimator = WCVaREstimator("cvar", exits=EXITS, scenarios="normal", random_state=state)
    assert estimator.fit(RETURNS).weights_.tolist() != estimator.fit(RETURNS).weights_.tolist()
