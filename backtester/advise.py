"""What to hold today: the decision that a backtest would make at the last bar."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.metrics import effective_holdings
from backtester.compare import name_strategies
from backtester.results.advice import BROKEN_BY_ROUNDING, Advice, Frontier
from backtester.results.notes import warn_of
from backtester.results.outlook import Outlook
from backtester.settings.account import Delisting, Financing
from backtester.settings.flows import Flows
from backtester.settings.inputs import StrategySummary, confidence_of
from backtester.settings.trading import Trading
from backtester.simulation.decision import decide, require_strategy
from backtester.simulation.market import Market
from backtester.simulation.market_data import Prices
from backtester.simulation.present.holdings import Holdings
from backtester.simulation.present.today import Today
from strategies import (
    Context,
    DailyCVaR,
    ExitModel,
    InfeasibleError,
    InputError,
    MaxReturn,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    ShortHistoryError,
    Solution,
    SolverError,
    Strategy,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WorstCaseCVaR,
    frontier_plans,
)
from strategies.checks import FloatArray, Named, some_names
from strategies.market import PriceHistory
from strategies.optimize import evaluate
from strategies.valuation import Cost


def advise(
    prices: Prices,
    strategy: Strategy | None = None,
    *,
    exits: ExitModel | None = None,
    window: int | str | None = None,
    expanding: bool = False,
    holdings: "Holdings | Named | str | PathLike[str] | None" = None,
    capital: float | None = None,
    cost: Cost = 0.0,
    financing: Financing | None = None,
    delisting: Delisting | None = None,
    beta: float | None = None,
    seed: int = 0,
    frontier: bool | Iterable[Strategy] | Mapping[str, Strategy] = False,
    points: int = 20,
    export: str | PathLike[str] | None = None,
    trading: Trading | None = None,
    goal: float | None = None,
    flows: "Flows | None" = None,
    panic_market: Any = None,
    forecaster: RiskForecaster | None = None,
    new_money: float = 0.0,
) -> Advice:
    """Ask a strategy, by default `WCVaRPartialInfo`, for its weights at the last date. Settings are as in `Backtest`.

    Unlike a backtest, this has no fallback: an unattainable target raises InfeasibleError, which names the highest.

    Args:
        beta: the level at which to measure a strategy that predicts no risk of its own.
        holdings: the present portfolio, in any form that `assess` takes, to set beside the proposed one.
        capital: the money to invest or, with holdings given as weights, their value.
        new_money: cash that is paid in today, on top of the holdings. `Trading(buy_only=True)` invests it alone.
        trading: the lots, fees and band of the order list, which needs a capital or holdings in money.
        goal, flows, forecaster: as in `assess`.
        frontier: the CVaR strategies whose frontiers to trace, at that many `points`; True for the paper's three
            with this strategy's settings.
        export: a .lp or .mps file to write the last program to.
    """
    strategy = _without_fallback(WCVaRPartialInfo() if strategy is None else require_strategy(strategy))
    open_market = partial(
        Market,
        strategy=strategy,
        exits=exits,
        window=window,
        beta=None,
        expanding=expanding,
        cost=cost,
        financing=financing,
        delisting=delisting,
        seed=seed,
        trading=trading,
        flows=flows,
        panic_market=panic_market,
        forecaster=forecaster,
    )
    today = Today(prices, open_market, holdings, capital, goal, forecaster, new_money)
    market = today.market
    among = _investable_today(market)
    present, assets = today.present, market.history.assets
    strategy.prepare(assets.copy(deep=True), market.settings.exits, market.settings.window)

    context = today.context(among, present)
    with market.data.warning_if_unread():
        chosen = decide(strategy, strategy.name, context)
        trades, after = today.orders(targets := _targets(chosen, among, present))
        today.note_liquidity(targets if present is None else np.maximum(np.abs(targets), np.abs(present)))
    plan = context.plan
    level = confidence_of([strategy]) if plan or beta is None else beta
    risk = plan.solution if plan else _measure(targets[among], today.context(among, present), level)
    if export is not None:
        _export(strategy, context, export)
    if today.account is not None:
        _note_forced_moves(context, market.history, among, today.account.weights(today.prices), targets)
    if plan and not (np.abs(targets) > 1e-9).any():
        context.note("all cash", _why_cash(strategy))
    today.notes |= market.caveats(today.bar, among) | context.notes

    rounded = None
    if after is not None and market.settings.trading.depends_on_size:
        rounded = _outlook(today, after, level)
        if isinstance(strategy, WorstCaseCVaR):
            _note_broken_rules(today, strategy, context, targets, after, rounded)
    advice = Advice(
        name=strategy.name,
        date=today.date,
        settings=replace(market.settings, strategy=StrategySummary.of(strategy), beta=level),
        weights=pd.Series(targets, assets, name="weight"),
        wcvar=risk.wcvar,
        var=risk.var,
        worst_case_return=risk.worst_case_return,
        by_moment=_by_moment(risk, market.settings.exits),
        trace=plan.trace if plan else None,
        trades=trades,
        frontier=_frontier(frontier, strategy, today.context(among, present), points) if frontier else None,
        proposed=_outlook(today, targets, level),
        present=_outlook(today, present, level),
        rounded=rounded,
        ignoring_exit=_outlook(today, _ignoring_early_exit(today, strategy, context, among), level),
        value=today.value,
        notes=today.note_table(),
    )
    warn_of(advice.name, advice.notes, market.prices)
    return advice


def _targets(chosen: FloatArray | None, among: NDArray[np.bool_], present: FloatArray | None) -> FloatArray:
    """The weights of all assets: those chosen or, for a strategy that holds, the present ones."""
    targets = np.zeros(len(among)) if present is None or chosen is not None else present
    if chosen is not None:
        targets[among] = chosen
    return targets


def _outlook(today: Today, weights: FloatArray | None, beta: float) -> Outlook | None:
    try:
        return None if weights is None else today.outlook(weights, beta, bought_from=today.present)
    except ShortHistoryError as error:
        today.notes["no forecast"] = str(error)
        return None


def _ignoring_early_exit(
    today: Today, strategy: Strategy, context: Context, among: NDArray[np.bool_]
) -> FloatArray | None:
    """What the strategy would hold for an investor who is sure to stay; None where that is no other question."""
    if not isinstance(strategy, WorstCaseCVaR) or isinstance(strategy, OrdinaryCVaR):
        return None
    if context.plan is None or len(today.market.settings.exits.moments) == 1:
        return None
    try:
        plan = strategy.plan_ignoring_early_exit(context)
    except (InfeasibleError, SolverError) as error:
        today.notes["no comparison"] = f"There is no portfolio that ignores early exit to compare with. {error}"
        return None
    return _targets(np.asarray(plan.solution.weights.reindex(context.assets, fill_value=0.0), float), among, None)


def _note_broken_rules(
    today: Today,
    strategy: WorstCaseCVaR,
    context: Context,
    targets: FloatArray,
    after: FloatArray,
    rounded: Outlook | None,
) -> None:
    """The cash that whole lots leave over is expected, and breaks no rule. A neutral book that tilts does."""
    constraints, assets = strategy.make_constraints(context), today.history.assets
    weights, tracking_error = pd.Series(after, assets), None
    if constraints.max_tracking_error is not None and context.plan is not None:
        problem = replace(strategy.make_problem(context), bounds=context.plan.solution.bounds)
        tracking_error = evaluate(problem, weights[context.assets]).tracking_error
    holdings = None if today.present is None else pd.Series(today.present, assets)
    broken = constraints.violations(weights, holdings, tracking_error=tracking_error)
    if targets.sum() > 1e-6 and after.sum() <= targets.sum() + 1e-6:
        broken = [rule for rule in broken if not rule.startswith("the total")]
    budget = strategy.objective
    if isinstance(budget, RiskBudget) and rounded is not None and rounded.forecast.cvar > budget.max_cvar:
        broken.append(f"the forecast CVaR is {rounded.forecast.cvar:.2%}, against a budget of {budget.max_cvar:.2%}")
    if broken:
        cause = "With no sales" if today.market.settings.trading.buy_only else "After lots and fees"
        today.notes[BROKEN_BY_ROUNDING] = f"{cause}, {'; '.join(broken)}."


def _why_cash(strategy: Strategy) -> str:
    if isinstance(getattr(strategy, "objective", None), RiskBudget | MaxReturn):
        return "No portfolio is expected to beat cash within these limits: for your own view, give --expected-returns."
    return "Holding nothing has the least risk: ask for a return too, with --target-return or --risk-budget."


def _without_fallback(strategy: Strategy) -> Strategy:
    if isinstance(strategy, WorstCaseCVaR):
        strategy = copy(strategy)
        strategy.on_infeasible = "fail"
    return strategy


def _investable_today(market: Market) -> NDArray[np.bool_]:
    bars, window = len(market.prices), market.settings.window
    if bars <= window:
        raise InputError(
            f"A window of {window} returns needs {window + 1} bars of prices, and there are {bars}: "
            f"lower the window (--window) to {bars - 1} or less."
        )
    among = market.history.investable(bars - 1, window)
    if not among.any():
        raise InputError(f"No asset has prices over the last {window + 1} bars: lower the window (--window).")
    return among


def _note_forced_moves(
    context: Context, history: PriceHistory, among: NDArray[np.bool_], present: FloatArray, targets: FloatArray
) -> None:
    if (stuck := ~history.quoted[-1] & ((targets != 0) | (present != 0))).any():
        context.note("not traded", f"With no price on the last date: {some_names(history.assets[stuck])}.")
    if (unseen := ~among & (targets != present)).any():
        names = some_names(history.assets[unseen])
        context.note("sold", f"Sold for want of a full window of prices, on top of any turnover limit: {names}.")


def _measure(weights: FloatArray, context: Context, beta: float) -> Solution:
    judge, portfolio = WCVaRPartialInfo(beta), pd.Series(weights, context.assets)
    problem = judge.make_problem(context)
    return evaluate(replace(problem, bounds=judge.make_bounds(context, problem.scenarios, portfolio)), portfolio)


def _export(strategy: Strategy, context: Context, path: str | PathLike[str]) -> None:
    if not isinstance(strategy, WorstCaseCVaR) or context.plan is None:
        raise InputError(f"{strategy.name} has no worst-case CVaR program to export: choose cvar or a wcvar strategy.")
    strategy.write_program(context, context.plan.solution.bounds, path)


def _by_moment(risk: Solution, exits: ExitModel) -> pd.DataFrame:
    exit_columns: dict[str, Any] = {
        "lower": risk.bounds.lower,
        "upper": risk.bounds.upper,
        "worst": risk.exit_probability,
    }
    table = pd.concat([pd.DataFrame(exit_columns, risk.by_moment.index), risk.by_moment], axis=1)
    return table.set_axis(pd.Index(exits.moments[-len(table) :], name="moment"))


def _frontier(
    asked: bool | Iterable[Strategy] | Mapping[str, Strategy], model: Strategy, context: Context, points: int
) -> Frontier:
    solutions = {}
    for name, strategy in name_strategies(_papers_three_like(model) if isinstance(asked, bool) else asked).items():
        if not isinstance(strategy, WorstCaseCVaR) or isinstance(strategy, DailyCVaR):
            raise InputError(f"{name} has no frontier of WCVaR over a holding period: choose cvar or a wcvar strategy.")
        for point, plan in enumerate(frontier_plans(strategy, context, points)):
            solutions[name, point] = plan.solution
    index = pd.MultiIndex.from_tuples(solutions, names=["strategy", "point"])
    figures = [
        (solution.worst_case_return, solution.wcvar, effective_holdings(np.array([solution.weights])))
        for solution in solutions.values()
    ]
    return Frontier(
        pd.DataFrame(figures, index, ["worst_case_return", "wcvar", "effective_holdings"]),
        pd.DataFrame([solution.weights for solution in solutions.values()]).set_axis(index),
    )


def _papers_three_like(model: Strategy) -> list[Strategy]:
    """The paper's three with the settings of `model`, and `model` itself if it is a user's variant of them."""
    kinds = (OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo)
    if not isinstance(model, WorstCaseCVaR):
        return [kind() for kind in kinds]
    three: list[Strategy] = [
        kind(
            model.beta,
            constraints=model.constraints,
            scenarios=model.scenarios,
            solver=model.solver,
            cost_aware=model.cost_aware,
            refinement=model.refinement,
        )
        for kind in kinds
    ]
    return three if type(model) in (*kinds, DailyCVaR) else [*three, model]
