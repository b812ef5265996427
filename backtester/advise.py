"""What to hold today: the decision that a backtest would make at the last bar."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.metrics import effective_holdings
from backtester.compare import name_strategies
from backtester.results.advice import Advice, Frontier
from backtester.results.notes import Note, note_table, warn_of
from backtester.settings.account import Cost, Delisting, Financing
from backtester.settings.inputs import StrategySummary, confidence_of
from backtester.simulation.decision import decide, require_strategy
from backtester.simulation.holdings import Holdings, trades_to
from backtester.simulation.market import Market
from backtester.simulation.price_history import PriceHistory
from strategies import (
    Context,
    DailyCVaR,
    ExitModel,
    InputError,
    OrdinaryCVaR,
    Solution,
    Strategy,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WorstCaseCVaR,
    frontier_plans,
)
from strategies.checks import FloatArray, Named, number, some_names
from strategies.optimize import evaluate


def advise(
    prices: pd.DataFrame,
    strategy: Strategy | None = None,
    *,
    exits: ExitModel | None = None,
    window: int | None = None,
    expanding: bool = False,
    holdings: "Holdings | Named | None" = None,
    capital: float | None = None,
    cost: Cost = 0.0,
    financing: Financing | None = None,
    delisting: Delisting | None = None,
    beta: float | None = None,
    seed: int = 0,
    frontier: bool | Iterable[Strategy] | Mapping[str, Strategy] = False,
    points: int = 20,
    export: str | PathLike[str] | None = None,
) -> Advice:
    """Ask a strategy, by default `WCVaRPartialInfo`, for its weights at the last date. Settings are as in `Backtest`.

    Unlike a backtest, this has no fallback: an unattainable target raises InfeasibleError, which names the highest.

    Args:
        beta: the level at which to measure a strategy that predicts no risk of its own.
        holdings: the present portfolio, or just its weights, to list the trades from. `capital` is the value of
            one that is given as weights.
        frontier: the CVaR strategies whose frontiers to trace, at that many `points`; True for the paper's three
            with this strategy's settings.
        export: a .lp or .mps file to write the last program to.
    """
    strategy = _without_fallback(WCVaRPartialInfo() if strategy is None else require_strategy(strategy))
    market = Market(
        prices,
        strategy,
        exits=exits,
        window=window,
        beta=None,
        expanding=expanding,
        cost=cost,
        financing=financing,
        delisting=delisting,
        seed=seed,
    )
    history, bar = market.history, len(market.prices) - 1
    among = _investable_today(market)
    capital = None if capital is None else number("capital", capital, 0, strict=True)
    if holdings is not None and not isinstance(holdings, Holdings):
        holdings = Holdings(holdings)
    account = None if holdings is None else holdings.open_account(history, market.cost_rates, capital)
    present = None if account is None else account.weights(history.last_price[bar])
    strategy.prepare(history.assets.copy(deep=True), market.settings.exits, market.settings.window)

    context = market.context(bar, among, present)
    chosen = decide(strategy, strategy.name, context)
    targets = np.zeros(len(among)) if present is None or chosen is not None else present
    if chosen is not None:
        targets[among] = chosen
    plan = context.plan
    level = confidence_of([strategy]) if plan or beta is None else beta
    risk = plan.solution if plan else _measure(targets[among], market.context(bar, among, present), level)
    if export is not None:
        _export(strategy, context, export)
    if present is not None:
        _note_forced_moves(context, history, among, present, targets)

    notes = [
        Note(history.dates[bar], kind, message)
        for kind, message in (market.caveats(bar, among) | context.notes).items()
    ]
    advice = Advice(
        name=strategy.name,
        date=history.dates[bar],
        settings=replace(market.settings, strategy=StrategySummary.of(strategy), beta=level),
        weights=pd.Series(targets, history.assets, name="weight"),
        wcvar=risk.wcvar,
        var=risk.var,
        worst_case_return=risk.worst_case_return,
        by_moment=_by_moment(risk, market.settings.exits),
        trace=plan.trace if plan else None,
        trades=None if account is None else trades_to(targets, account, history),
        frontier=_frontier(frontier, strategy, market.context(bar, among, present), points) if frontier else None,
        notes=note_table([*market.data_notes(), *notes]),
    )
    warn_of(advice.name, advice.notes, prices)
    return advice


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
    market.require_cash_rate_from(bars - 1)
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
        raise InputError(f"{strategy.name} has no worst-case CVaR program to export: choose one of the paper's three.")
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
            raise InputError(f"{name} has no frontier of WCVaR over a holding period: choose one of the paper's three.")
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
