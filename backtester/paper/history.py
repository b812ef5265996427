"""Section 6.1: the three strategies on a history of prices, over three days and for five targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtester.paper import printed
from datafeeds import Frequency, detect_frequency
from strategies import (
    Blocks,
    Bootstrap,
    Context,
    ExitModel,
    InfeasibleError,
    InputError,
    OrdinaryCVaR,
    Plan,
    Scenarios,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WorstCaseCVaR,
    worst_case_risk,
)
from strategies.checks import some_names
from strategies.exits import endogenous_probabilities, first_endogenous_bounds

EXITS = ExitModel(printed.DAYS, printed.DAILY_INTENSITY, printed.DAILY_TAKE_PROFIT)

_KINDS: dict[str, type[OrdinaryCVaR | WCVaRNoInfo | WCVaRPartialInfo]] = {
    "ordinary": OrdinaryCVaR,
    "no_info": WCVaRNoInfo,
    "partial": WCVaRPartialInfo,
}
_MEAN_RUN = 21
# Twenty blocks of three days put one whole block in the worst 5%.
_FEWEST_BARS = 61


@dataclass(frozen=True, eq=False)
class Portfolios:
    """What the three strategies make of one history.

    Attributes:
        by_moment: Table 4: mean, cvar and ratio by target, strategy and moment; NaN where the target is out of reach.
        ordinary_worst: by target, the ordinary portfolio's worst-case return under each robust strategy's bounds.
        worked_target: the target behind the next four; None where some strategy cannot meet the paper's.
        bounds: Table 2.
        steps: Table 3 without its weights, which are `step_weights` (assets × steps).
        weights: Figure 1: assets × strategies.
        out_of_reach: by target and strategy, the highest attainable target, where that is lower.
        notes: what was done in place of what the paper does.
    """

    by_moment: pd.DataFrame
    ordinary_worst: pd.DataFrame
    worked_target: float | None
    bounds: "pd.Series[float]"
    steps: pd.DataFrame
    step_weights: pd.DataFrame
    weights: pd.DataFrame
    out_of_reach: dict[tuple[float, str], float]
    notes: tuple[str, ...]


def portfolios(prices: pd.DataFrame) -> Portfolios:
    context = Context(prices, EXITS)
    plans, out_of_reach = _plans(context)
    worked: float | None = printed.WORKED_TARGET
    if any(target == worked for target, _ in out_of_reach):
        worked = None
        context.note("no target", "The target of 0.025% is out of reach, so Tables 2 and 3 and Figure 1 have none.")
    if not out_of_reach and not any(_binds(plan) for plan in plans.values()):
        context.note("no target binds", "The safest portfolios already beat every target, so no target changes them.")
    chosen = {
        name: plans[worked, name] if worked else _plan(kind(printed.BETA, scenarios="blocks"), context)
        for name, kind in _KINDS.items()
    }
    scenarios, steps = Blocks().generate(context), chosen["partial"].trace.steps
    ends = [np.column_stack([step.bounds.lower, step.bounds.upper]).ravel() for step in (steps[0], steps[-1])]
    solved = {key: plan.solution.by_moment for key, plan in plans.items()}
    return Portfolios(
        by_moment=pd.concat(solved).reindex(printed.TABLE4.index) if solved else printed.TABLE4 * np.nan,
        ordinary_worst=_ordinary_worst(plans, scenarios, context),
        worked_target=worked,
        bounds=pd.Series(np.concatenate(ends), printed.TABLE2.index),
        steps=_steps(chosen["partial"], scenarios),
        step_weights=pd.DataFrame(dict(enumerate(step.weights for step in steps))),
        weights=pd.DataFrame({name: plan.solution.weights for name, plan in chosen.items()}),
        out_of_reach=out_of_reach,
        notes=tuple(context.notes.values()),
    )


def shared_history(prices: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The dates on which every asset has a price, and the words for how they differ from what the paper used."""
    shared, notes = prices.dropna(), []
    if prices.shape[1] < 2:
        raise InputError("The paper compares portfolios, and there is one asset: give prices of two or more.")
    missing = prices.isna().sum().sort_values(ascending=False, kind="stable")
    sparsest = some_names(missing.index[missing > 0])
    if len(shared) < _FEWEST_BARS:
        remedy = f"choose assets (--assets) without {sparsest}" if sparsest else "use more data"
        raise InputError(
            f"Section 6.1 needs {_FEWEST_BARS} dates on which every asset has a price, "
            f"and there are {len(shared)}: {remedy}."
        )
    if sparsest:
        notes.append(
            f"{len(prices) - len(shared):,} of {len(prices):,} dates were left out, for want of a price of {sparsest}. "
            "A return across such a date counts as one day's."
        )
    if (frequency := detect_frequency(prices.index)) is not Frequency("daily"):
        notes.append(
            f"The prices are {frequency.value}: each bar stands for one of the paper's days, targets unchanged."
        )
    return shared, notes


def resampled_histories(prices: pd.DataFrame, count: int, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Other histories from runs of the same days. Each keeps the assets' mean returns, and so the targets' meaning."""
    returns = Context(prices).returns.to_numpy()
    bars = Bootstrap(count, _MEAN_RUN).bars(np.arange(len(returns), dtype=float), rng)
    for days in np.array([next(bars) for _ in returns], dtype=int).T:
        growth = 1 + returns[days]
        growth *= (1 + returns.mean(axis=0)) / growth.mean(axis=0)
        yield pd.DataFrame(np.vstack([np.ones(growth.shape[1]), growth]).cumprod(axis=0), prices.index, prices.columns)


def _plans(context: Context) -> tuple[dict[tuple[float, str], Plan], dict[tuple[float, str], float]]:
    plans, out_of_reach = {}, {}
    for target in printed.TARGETS:
        for name, kind in _KINDS.items():
            try:
                plans[target, name] = _plan(kind(printed.BETA, target, scenarios="blocks"), context)
            except InfeasibleError as error:
                if error.highest_target is None:
                    raise
                out_of_reach[target, name] = error.highest_target
    return plans, out_of_reach


def _plan(strategy: WorstCaseCVaR, context: Context) -> Plan:
    return strategy.optimize(strategy.make_problem(context), context)


def _binds(plan: Plan) -> bool:
    return plan.target_return is not None and math.isclose(
        plan.solution.worst_case_return, plan.target_return, rel_tol=1e-4
    )


def _ordinary_worst(plans: dict[tuple[float, str], Plan], scenarios: Scenarios, context: Context) -> pd.DataFrame:
    worst = pd.DataFrame(np.nan, pd.Index(printed.TARGETS, name="target"), list(printed.ROBUST))
    for (target, name), plan in plans.items():
        if name == "ordinary":
            weights = plan.solution.weights
            for judge in printed.ROBUST:
                bounds = _KINDS[judge]().make_bounds(context, scenarios, weights)
                worst.loc[target, judge] = worst_case_risk(scenarios, bounds, weights).worst_case_return
    return worst


def _steps(plan: Plan, scenarios: Scenarios) -> pd.DataFrame:
    """Each step is solved under the endogenous probabilities of the portfolio before it."""
    steps = plan.trace.steps
    endogenous = [first_endogenous_bounds(EXITS, scenarios)]
    endogenous += [endogenous_probabilities(EXITS, scenarios, step.weights) for step in steps[:-1]]
    rows = [(*chances.upper, step.wcvar) for chances, step in zip(endogenous, steps, strict=True)]
    return pd.DataFrame(rows, columns=printed.TABLE3.columns).rename_axis("step")
