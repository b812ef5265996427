import numpy as np
import pytest
from skfolio import prior as sk
from skfolio.distribution import Gaussian, GaussianCopula, VineCopula
from skfolio.moments import ShrunkCovariance

from strategies import Context, ExitModel, InputError, WCVaRPartialInfo
from strategies.skfolio import SkfolioPrior
from tests.markets import random_market

PRICES = random_market(0, bars=300, assets=4)
RETURNS = PRICES.pct_change().iloc[1:]
FACTORS = (1 + RETURNS.mean(axis=1).reindex(PRICES.index, fill_value=0)).cumprod().to_frame("market")


def bars(estimator, paths=200_000, **beside):
    context = Context(PRICES, ExitModel((1,)))
    return SkfolioPrior(estimator, paths, **beside).generate(context).samples[0], context


def test_the_empirical_prior_draws_the_windows_own_bars():
    drawn, context = bars(sk.EmpiricalPrior(), 50)
    assert np.abs(drawn[:, None] - RETURNS.to_numpy()).max(axis=2).min(axis=1).max() < 1e-12
    assert context.notes == {}


def test_entropy_poolings_view_reaches_the_paths_and_thins_the_evidence():
    prior = SkfolioPrior(sk.EntropyPooling(mean_views=["A == -0.01"]), 50_000)
    scenarios = prior.generate(Context(PRICES, ExitModel((1, 5))))
    assert scenarios.means[:, 0] == pytest.approx([-0.01, 0.99**5 - 1], abs=6e-4)
    # Tilting a normal law by d standard deviations leaves exp(−d²) of the sample.
    tilt = (RETURNS["A"].mean() + 0.01) / RETURNS["A"].std()
    assert scenarios.independent == pytest.approx(len(RETURNS) * np.exp(-(tilt**2)), rel=0.1)


@pytest.mark.parametrize(
    ("estimator", "factors"),
    [
        (sk.BlackLitterman(["A == 0.02"]), None),
        (sk.EmpiricalPrior(covariance_estimator=ShrunkCovariance(shrinkage=0.8)), None),
        (sk.TimeSeriesFactorModel(), FACTORS),
    ],
)
def test_the_bars_have_the_priors_mean_and_covariance_even_if_its_scenarios_do_not(estimator, factors):
    drawn, _ = bars(estimator, factors=factors)
    beside = {} if factors is None else {"factors": factors.pct_change().iloc[1:]}
    wanted = estimator.fit(RETURNS, **beside).return_distribution_
    assert drawn.mean(axis=0) == pytest.approx(wanted.mu, abs=2e-4)
    assert np.cov(drawn.T) == pytest.approx(wanted.covariance, rel=0.03, abs=3e-6)


def test_a_vine_copula_drives_a_strategy_and_follows_the_seed():
    vine = VineCopula(marginal_candidates=[Gaussian()], copula_candidates=[GaussianCopula()])
    strategy = WCVaRPartialInfo(scenarios=SkfolioPrior(sk.SyntheticData(vine), 300))
    first, again, other = (strategy.allocate(Context(PRICES, seed=seed)) for seed in (0, 0, 1))
    assert (first.equals(again), first.equals(other)) == (True, False)
    assert "SyntheticData(distribution_estimator=VineCopula(" in strategy.reported_parameters()["scenarios"]


def test_scenarios_with_riskless_mixes_are_noted():
    assert "riskless mixes" in bars(sk.EmpiricalPrior(max_history=3), 10)[1].notes


@pytest.mark.parametrize(
    ("estimator", "words"),
    [(VineCopula(), "goes inside"), (sk.EmpiricalPrior(is_log_normal=True, investment_horizon=21), "one bar")],
)
def test_what_is_no_prior_of_one_bar_is_refused(estimator, words):
    with pytest.raises(InputError, match=words):
        SkfolioPrior(estimator)
