"""The same jobs in other libraries, each at its defaults. Every function is one whole call by a user."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from strategies import ExitBounds

BETA = 0.95


def skfolio_weights(returns: pd.DataFrame) -> np.ndarray:
    return _skfolio_model().fit(returns).weights_


def pyportfolioopt_weights(returns: pd.DataFrame) -> np.ndarray:
    from pypfopt import EfficientCVaR

    return np.array(list(EfficientCVaR(None, returns, beta=BETA).min_cvar().values()))


def riskfolio_weights(returns: pd.DataFrame) -> np.ndarray:
    from riskfolio import Portfolio

    portfolio = Portfolio(returns=returns, alpha=1 - BETA)
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    return portfolio.optimization(model="Classic", rm="CVaR", obj="MinRisk", hist=True).to_numpy().ravel()


def fortitudo_weights(returns: pd.DataFrame) -> np.ndarray:
    """Unless told otherwise it takes the means off the returns, which is another problem."""
    from fortitudo.tech import MeanCVaR

    assets = returns.shape[1]
    model = MeanCVaR(returns.to_numpy(), -np.eye(assets), np.zeros(assets), alpha=BETA, options={"demean": False})
    return model.efficient_portfolio().ravel()


def skfolio_walk_forward(prices: pd.DataFrame, window: int, step: int) -> list[np.ndarray]:
    """The weights of each decision."""
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.preprocessing import prices_to_returns

    splits = WalkForward(train_size=window, test_size=step, reduce_test=True)
    return [part.weights for part in cross_val_predict(_skfolio_model(), prices_to_returns(prices), cv=splits)]


def bt_equal_weight(prices: pd.DataFrame) -> float:
    """What one unit grows to, rebalanced on the first bar and then monthly."""
    import bt

    steps = [bt.algos.RunMonthly(), bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("equal", steps), prices, integer_positions=False, progress_bar=False)
    test.run()
    return float(test.strategy.prices.iloc[-1] / test.strategy.prices.iloc[0])


def vectorbt_equal_weight(prices: pd.DataFrame) -> float:
    """The same, as orders for target weights from one pool of cash, with the sales first."""
    import vectorbt

    targets = np.full(prices.shape, np.nan)
    targets[np.diff(prices.index.month, prepend=0) != 0] = 1 / prices.shape[1]
    settings = {"size_type": "targetpercent", "group_by": True, "cash_sharing": True, "call_seq": "auto"}
    value = vectorbt.Portfolio.from_orders(prices, targets, **settings).value()
    return float(value.iloc[-1] / value.iloc[0])


def whole_program_weights(samples: list[np.ndarray], bounds: ExitBounds, target: float) -> np.ndarray:
    """Program (26) with every scenario, passed to HiGHS as sparse arrays: no modelling layer is timed.

    The blocks of columns are x, α, u, then (z, ξ, ω) and (δ, ρ, ν).
    """
    table, moments = np.vstack(samples), len(samples)
    count, assets = table.shape
    mixture = np.r_[1, bounds.upper, bounds.lower]
    split = sparse.hstack([np.ones((moments, 1)), sparse.eye(moments), sparse.eye(moments)])
    tails = sparse.block_diag([np.full((1, len(sample)), 1 / len(sample) / (1 - BETA)) for sample in samples])
    rows = sparse.bmat(
        [
            [-table, -np.ones((count, 1)), -sparse.eye(count), None, None],
            [None, None, None, None, -mixture[None]],
            [np.ones((1, assets)), None, None, None, None],
            [None, -np.ones((moments, 1)), -tails, split, None],
            [-np.array([sample.mean(axis=0) for sample in samples]), None, None, None, split],
        ],
        format="csr",
    )
    free, positive, negative = [(None, None)], [(0, None)], [(None, 0)]
    limits = [(0, 1)] * assets + free + positive * count
    limits += free + positive * moments + negative * moments + free + negative * moments + positive * moments
    cost = np.r_[np.zeros(assets + 1 + count), mixture, np.zeros(len(mixture))]
    ceilings, levels = np.r_[np.zeros(count), -target], np.r_[1, np.zeros(2 * moments)]
    return linprog(cost, rows[: count + 1], ceilings, rows[count + 1 :], levels, limits).x[:assets]


def _skfolio_model():
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=BETA)
