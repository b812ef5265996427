"""What the portfolio that is held today could lose."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis import shocks
from backtester.analysis import stress as stresses
from backtester.analysis.forecast_scores import score_forecasts
from backtester.results.assessment import Assessment
from backtester.results.notes import warn_of
from backtester.results.outlook import Outlook
from backtester.settings.account import Delisting, Financing
from backtester.settings.flows import Flows
from backtester.settings.inputs import StrategySummary
from backtester.settings.redemption import Redemption
from backtester.simulation.forecasting import ForecastSource
from backtester.simulation.market import Market
from backtester.simulation.market_data import Prices
from backtester.simulation.present.holdings import Holdings
from backtester.simulation.present.liquidation import Liquidation
from backtester.simulation.present.measures import (
    BASEL_LEVEL,
    USUAL_MEASURES,
    Measure,
    checked_measures,
    measure_table,
    traffic_light,
)
from backtester.simulation.present.today import Today
from strategies import EqualWeight, ExitModel, InputError, RiskForecaster
from strategies.checks import Named, some_names
from strategies.valuation import Cost

NO_GROUP = "(no group)"
# A past forecast takes about a millisecond. The recent ones are five years of one-day holding periods.
_SPREAD_FORECASTS, _RECENT_FORECASTS = 600, 1250
_WEEKLY = 40  # the fewest bars in a year of weekly prices


def assess(
    prices: Prices,
    holdings: "Holdings | Named | str | PathLike[str]",
    *,
    exits: ExitModel | None = None,
    capital: float | None = None,
    groups: "Named | pd.DataFrame | None" = None,
    stress: Mapping[str, Any] | None = None,
    shock: Mapping[Any, float] | None = None,
    goal: float | None = None,
    flows: "Flows | None" = None,
    beta: float = 0.95,
    cost: Cost = 0.0,
    financing: Financing | None = None,
    delisting: Delisting | None = None,
    panic_market: Any = None,
    forecaster: RiskForecaster | None = None,
    window: int | str | None = None,
    seed: int = 0,
    redeem: float | Redemption | None = None,
    measures: Iterable[Measure] | None = None,
) -> Assessment:
    """Forecast the risk of the holdings at the last date of the prices, and replay the past on them.

    The arguments that are not listed here are as in `Backtest`. A position with no prices raises InputError: count it
    as another asset with `Holdings.mapped`, or leave it out with `Holdings.without`.

    Args:
        holdings: `Holdings`, weights by asset, text such as "A=60%,B=40%", or the path of a broker's export.
        capital: the value of holdings that are given as weights, for figures in money.
        groups: each asset's group, or a frame with a column for each grouping, to add contributions up by.
        stress: periods to replay beside the named crises: by name, a first and a last date.
        shock: sudden moves by asset, such as {"AAPL": -0.3}. The other assets move as they have with those.
        goal: an amount of money, for the chance of leaving with less.
        flows: deposits and withdrawals to come, which count toward the goal.
        forecaster: a `RiskForecaster` with your own expected returns or scenarios, or a subclass.
        window: how much history comes before the first forecast of the track record.
        redeem: a share of the fund that investors ask for, or a `Redemption` with its days and its stress.
        measures: horizons and levels at which to give VaR and expected shortfall too, as in [("10d", 0.975)]. They
            bring Basel's traffic light. With `redeem` or market impact, daily data get 1d at 99% and 10d at 97.5%.
    """
    if holdings is None:
        raise InputError('There are no holdings to assess: give a file, or weights as in {"A": 0.6, "B": 0.4}.')
    open_market = partial(
        Market,
        strategy=EqualWeight(),
        exits=exits,
        window=window,
        cost=cost,
        financing=financing,
        delisting=delisting,
        beta=beta,
        flows=flows,
        panic_market=panic_market,
        forecaster=forecaster,
        seed=seed,
    )
    today = Today(prices, open_market, holdings, capital, goal, forecaster)
    market = today.market
    assert today.present is not None
    # A position that listed late cuts the context's window short, so the forecast is told of the window here.
    if (years := market.settings.window / market.history.bars_a_year) > today.forecaster.years:
        today.forecaster = replace(today.forecaster, years=years)
    with market.data.warning_if_unread():
        outlook = today.outlook(today.present, market.settings.beta, bought_from=today.present)
        today.note_liquidity(today.present)
        selling = _selling(today, redeem if isinstance(redeem, Redemption | None) else Redemption(redeem))
    regulatory = _regulatory(today, outlook.weights, measures, is_fund=bool(market.impact) or redeem is not None)
    table, by_asset = stresses.stress_tables(_stresses(today, outlook.weights, stress, shock))
    scores, past_forecasts = _track_record(today, outlook.weights)
    by_group = _by_group(today, outlook, groups)
    settings = replace(market.settings, strategy=StrategySummary("Holdings", {}))
    # A panicking investor watches every asset.
    used = (
        None
        if settings.exits.has_panic
        else {*map(str, outlook.weights.index), *map(str, [*(shock or ()), *market.data.factors])}
    )
    notes, of_funds = today.note_table(used), selling | regulatory
    found = Assessment(
        today.date, settings, outlook, by_group, table, by_asset, scores, past_forecasts, notes, **of_funds
    )
    warn_of("The holdings", found.notes, market.prices)
    return found


def _selling(today: Today, redemption: Redemption | None) -> dict[str, Any]:
    """The parts of an `Assessment` that need volumes and an amount of money."""
    lack = "its value: give --capital" if today.value is None else "volumes: give --volume, or prices that have them"
    if today.value is None or (today.market.data.volume is None and not today.market.impact):
        if redemption is not None:
            raise InputError(f"To meet a redemption, the fund needs {lack}.")
        return {}
    sale = Liquidation(today)
    found = {"liquidation": (table := sale.by_asset()), "raised": sale.raised(), "redeemed": redemption}
    if redemption or today.market.impact or (table["days"] > 1).any():
        today.notes |= sale.notes
    return found | {"redemption": redemption and sale.redeem(redemption, today.market.settings.beta)}


def _regulatory(
    today: Today, weights: "pd.Series[float]", measures: Iterable[Measure] | None, *, is_fund: bool
) -> dict[str, Any]:
    """VaR and expected shortfall at fixed horizons, and the traffic light, where they were asked for."""
    settings = today.market.settings
    daily, usual = settings.data.frequency == "daily", USUAL_MEASURES if is_fund else ()
    asked = checked_measures(usual * daily if measures is None else measures, settings.data.bars_per_year)
    found: dict[str, Any] = {"measures": measure_table(today, asked)} if asked else {}
    if asked and today.forecaster.scenarios is not None:
        today.notes["measures simulated"] = "The figures at fixed horizons come from the past, and not your scenarios."
    if daily and len(weights) and (asked or (settings.exits.horizon, settings.beta) == (1, BASEL_LEVEL)):
        found["traffic_light"] = traffic_light(today, weights, _as_in_the_past(today.forecaster))
    return found


def _as_in_the_past(forecaster: RiskForecaster) -> RiskForecaster:
    """The user's beliefs are about today, so they play no part, and nor do the extra paths of a one-off forecast."""
    return replace(forecaster, paths=RiskForecaster.paths, expected_returns=None, scenarios=None)


def _stresses(
    today: Today, weights: "pd.Series[float]", periods: Mapping[str, Any] | None, shock: Mapping[Any, float] | None
) -> list[stresses.Stress]:
    if not isinstance(periods, Mapping | None):
        raise InputError('stress must name its periods, as in {"crash": ("2020-02-19", "2020-03-23")}.')
    if weights.empty:
        if periods or shock:
            today.notes["nothing to replay"] = "The holdings are all cash, which no fall of prices moves."
        return []
    prices, settings = today.market.prices, today.market.settings
    daily = settings.data.frequency == "daily"
    known = today.history.known(today.bar)
    if repricing := known.repricing(weights.index):
        # Today's instruments meet the past moves of their factors. Their own past values are of another age.
        plain = prices.drop(columns=weights.index[repricing.repriced])
        prices = plain.join(known.factor_prices(repricing.drivers.difference(plain.columns, sort=False)))
    replays = stresses.Replays(prices, weights, daily=daily, repricing=repricing)
    cases = [
        *([] if shock is None else [shocks.shock(prices, weights, shock, daily=daily, repricing=repricing)]),
        *([] if settings.data.undated else replays.crises()),
        *replays.worst_periods(settings.exits.horizon),
    ]
    own = [replays.between(str(name), dates) for name, dates in (periods or {}).items()]
    cases = [*own, *(case for case in cases if case.name not in {each.name for each in own})]
    _note_limits(today, replays, cases)
    return cases


def _note_limits(today: Today, replays: stresses.Replays, cases: list[stresses.Stress]) -> None:
    data, late, missed = today.market.settings.data, some_names(replays.unpriced), replays.unknown_crises()
    if any(case.figures.get("estimated") for case in cases):
        today.notes["replay estimated"] = (
            f"Where prices are missing, replays move {late} with the other assets, by their betas."
        )
    if missed and not data.undated:
        today.notes["not replayed"] = f"Too much of the portfolio ({late}) had no prices in: {', '.join(missed)}."
    if data.bars_per_year < _WEEKLY and any(case.figures["kind"] == "crisis" for case in cases):
        today.notes["coarse replays"] = (
            f"With {data.frequency} prices a crisis runs between the nearest closes, which can miss most of a quick "
            "fall such as that of 2020: replay it on daily prices."
        )
    if doubt := "".join(case.doubt for case in cases):
        today.notes["shocks at odds"] = doubt


def _track_record(today: Today, weights: "pd.Series[float]") -> tuple[dict[str, Any], pd.DataFrame]:
    """Forecasts up to three times a horizon, so that the score depends little on the day of entry.

    Each holding period starts by the end of the one before, so that no fall is missed. Where that would take too
    many, the earlier ones are thinned. They do not overlap then, so each still counts as one trial.
    """
    settings = today.market.settings
    source = ForecastSource(today.market, settings, _as_in_the_past(today.forecaster))
    horizon, sparse = settings.exits.horizon, math.ceil((today.bar - settings.window) / _SPREAD_FORECASTS)
    held = source.constant(weights, settings.window, max(horizon // 3, min(sparse, horizon), 1))
    # Cash has a forecast, and no risk on which to test it.
    held = held.iloc[:0] if weights.empty else held
    if (earlier := len(held) - _RECENT_FORECASTS) > _SPREAD_FORECASTS:
        held = pd.concat([held.iloc[: earlier : math.ceil(earlier / _SPREAD_FORECASTS)], held.iloc[earlier:]])
    value = (today.market.cost_models and today.value) or 1.0
    forecasts = source.risk_forecasts(held, values=value)
    # Where too little is known for a forecast, as before the first volumes, a sale may have no cost either.
    outcomes = source.outcomes(held[forecasts["cvar"].notna()], values=value)
    losses = -outcomes[outcomes["probability"] > 0].groupby("date")["return"].min().rename("loss")
    scores = score_forecasts(outcomes, forecasts, settings.beta, settings.seed)
    tested = forecasts.join(losses, how="inner").dropna()
    return scores | _coverage(today.history.dates.get_indexer(tested.index), horizon), tested


def _coverage(entries: NDArray[np.intp], horizon: int) -> dict[str, int]:
    """Of the `bars` from the first holding period to the last: how many fall in one, in all and since the last gap."""
    steps = np.append(np.diff(entries), horizon)[: len(entries)]
    unbroken = steps[np.flatnonzero(steps > horizon).max(initial=-1) + 1 :]
    counts = {"bars": steps, "bars_tested": np.minimum(steps, horizon), "last_bars_tested": unbroken}
    return {name: int(each.sum()) for name, each in counts.items()}


def _by_group(today: Today, outlook: Outlook, groups: "Named | pd.DataFrame | None") -> pd.DataFrame:
    if not isinstance(groups, Mapping | pd.Series | pd.DataFrame | None):
        raise InputError('groups must give each asset its group, as in {"AAPL": "Tech"}.')
    nested = isinstance(groups, Mapping) and all(isinstance(each, Mapping | pd.Series) for each in groups.values())
    table = pd.DataFrame(groups if nested or isinstance(groups, pd.DataFrame | None) else {"group": groups})
    positions = pd.concat([outlook.weights, outlook.contributions], axis=1).fillna(0.0)
    rows = {}
    for grouping, members in table.items():
        if missing := [asset for asset in outlook.weights.index if asset not in members.dropna().index]:
            today.notes[f"no {grouping}"] = f"Counted under {NO_GROUP}: {some_names(missing)}."
        labels = members.reindex(positions.index).fillna("").astype(str).str.split().str.join(" ").replace("", NO_GROUP)
        # Spellings that differ only in case are one group, under the first of them.
        totals = positions.groupby(labels.groupby(labels.str.casefold()).transform("first")).sum()
        for group, row in totals.sort_values("contribution", ascending=False).iterrows():
            rows[str(grouping), group] = row.tolist()
    index = pd.MultiIndex.from_tuples(list(rows), names=["grouping", "group"])
    return pd.DataFrame(list(rows.values()), index, ["weight", "contribution"], dtype=float)
