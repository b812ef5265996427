"""skfolio's optimisers as strategies, against the library itself."""

import subprocess
import sys

import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio import optimization as sk
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import TimeSeriesFactorModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from strategies import HOLD, Context, DailyCVaR, InputError, SolverError
from strategies.skfolio import SkfolioStrategy, as_strategy
from strategies.testing import check_strategy
from tests.markets import random_context, random_market

PRICES = random_market(0)
RETURNS = PRICES.pct_change().iloc[1:]
MIX = [0.3, 0, 0.7, 0, 0]
FACTORS = random_market(0, bars=200, assets=2).iloc[:, :1].assign(mean=PRICES.mean(axis=1)).ffill()


@pytest.mark.parametrize(
    "optimiser",
    [
        sk.HierarchicalRiskParity(),
        sk.DistributionallyRobustCVaR(),
        sk.NestedClustersOptimization(cv="ignore"),
        sk.MaximumDiversification(),
        sk.InverseVolatility(),
    ],
    ids=lambda optimiser: type(optimiser).__name__,
)
def test_the_weights_are_skfolios_and_the_users_object_is_untouched(optimiser):
    weights = as_strategy(optimiser).allocate(Context(PRICES))
    assert not hasattr(optimiser, "weights_")
    assert weights.to_numpy() == pytest.approx(optimiser.fit(RETURNS).weights_, abs=2e-6)


def test_its_least_cvar_is_ours_whatever_the_assets_are_called():
    context = Context(PRICES.set_axis(range(5), axis=1))
    strategy = as_strategy(sk.MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9))
    assert strategy.allocate(context).to_dict() == pytest.approx(DailyCVaR(0.9).allocate(context).to_dict(), abs=1e-5)
    assert (strategy.risk_level(), as_strategy(sk.MeanRisk(cvar_beta=0.9)).risk_level()) == (0.9, None)


def test_turnover_counts_from_the_holdings_and_spares_the_first_purchase():
    strategy, held = as_strategy(sk.MeanRisk(max_turnover=0.01)), np.array([0.6, 0.1, 0.1, 0.1, 0.1])
    assert strategy.allocate(Context(PRICES)).sum() == pytest.approx(1)
    assert (strategy.allocate(Context(PRICES, weights=held)) - held).abs().max() == pytest.approx(0.01, abs=1e-6)


def test_a_pipeline_that_selects_assets_and_a_search_around_it():
    pipeline = Pipeline([("select", SelectKExtremes(k=2)), ("weigh", sk.EqualWeighted())])
    best = (RETURNS.mean() / RETURNS.std()).nlargest(2).index
    for estimator in (pipeline, GridSearchCV(pipeline, {"select__k": [2]}, cv=2)):
        weights = as_strategy(estimator).allocate(Context(PRICES))
        assert weights[weights > 0].to_dict() == dict.fromkeys(best, 0.5)


def test_factors_and_a_benchmark_are_cut_to_the_window():
    window = Context(PRICES.iloc[:100])
    tracker = SkfolioStrategy(sk.BenchmarkTracker(), benchmark=(1 + PRICES.pct_change().fillna(0) @ MIX).cumprod())
    assert tracker.allocate(window).tolist() == pytest.approx(MIX, abs=1e-3)
    model = sk.MeanRisk(prior_estimator=TimeSeriesFactorModel())
    weights = SkfolioStrategy(model, factors=FACTORS).allocate(window)
    expected = model.fit(RETURNS.iloc[:99], factors=FACTORS.pct_change().iloc[1:100]).weights_
    assert weights.to_numpy() == pytest.approx(expected, abs=2e-6)
    with pytest.raises(InputError, match="no price on 2020-01-06"):
        SkfolioStrategy(model, factors=FACTORS.iloc[1:]).allocate(window)
    with pytest.raises(InputError, match="must be prices"):
        SkfolioStrategy(model, factors=RETURNS)


@pytest.mark.parametrize(
    ("optimiser", "error", "words"),
    [
        (sk.MeanRisk(max_weights=0.1), SolverError, "Loosen its constraints"),
        (sk.MeanRisk(efficient_frontier_size=3), InputError, "gave 3 portfolios"),
        (sk.MeanRisk(prior_estimator=TimeSeriesFactorModel()), InputError, "Give the factors' prices"),
        (sk.BenchmarkTracker(), InputError, "Give the benchmark's prices"),
        (sk.MeanRisk(max_tracking_error=0.01), InputError, "Give the benchmark's prices"),
        (sk.MeanRisk, InputError, "pass an instance"),
    ],
)
def test_a_failure_says_what_to_do(optimiser, error, words):
    with pytest.raises(error, match=words):
        as_strategy(optimiser).allocate(Context(PRICES))


def test_a_failure_that_skfolio_absorbs_is_noted():
    context = random_context(0)
    assert as_strategy(sk.MeanRisk(max_weights=0.1, raise_on_failure=False)).allocate(context) is HOLD
    weights = as_strategy(sk.MeanRisk(max_weights=0.1, fallback=sk.EqualWeighted())).allocate(context)
    assert weights.tolist() == [0.2] * 5
    assert {"held", "fallback used"} <= set(context.notes)


def test_a_random_optimiser_follows_the_runs_seed():
    check_strategy(as_strategy(sk.Random()))


def test_the_description_has_what_was_set_and_no_address():
    optimiser = sk.MeanRisk(risk_measure=RiskMeasure.CVAR, max_weights=np.array([0.5, 1]), add_objective=lambda w: 0)
    assert as_strategy(optimiser).reported_parameters() == {
        "estimator": "MeanRisk(add_objective=<lambda>, max_weights=[0.5, 1.0], risk_measure=CVAR)"
    }


def test_skfolio_is_not_imported_until_it_is_used():
    code = "import sys; from strategies.skfolio import as_strategy; as_strategy(1); sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
