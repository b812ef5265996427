import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import EmpiricalPrior
from sklearn import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from strategies import Constraints, Context, ExitModel, InputError, WCVaRPartialInfo
from strategies.skfolio import WCVaREstimator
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
