"""A fund's risk page: the days and the cost of selling, a redemption, and the figures that regulators ask for."""

import math
from collections.abc import Hashable
from functools import partial

import pandas as pd

from backtester.presentation.sections.outlook import money
from backtester.presentation.tables import relabelled, rough_percent
from backtester.results.assessment import Assessment
from backtester.settings.redemption import LIQUID_FIRST, PRO_RATA
from reports import MISSING, Block, Chart, Format, Paragraph, Table, charts, decimal, percent
from reports.charts import Axis
from strategies import MarketImpact
from strategies.checks import percent as as_typed

_IN_A_CHART = 15


def matters(found: Assessment) -> bool:
    """Whether the page was asked for, or some position cannot be sold in a day. For most savers neither is so."""
    table = found.liquidation
    asked = _counts_impact(found) or found.redemption is not None
    return table is not None and (asked or bool((table["days"] > 1).any()))


def selling(found: Assessment, most: int) -> list[Block | None]:
    """The sentence and the tables on selling, with at most so many positions."""
    if found.liquidation is None or found.liquidation.empty:
        return []
    return [Paragraph(_answer(found)), _positions(found.liquidation, most), _raised(found), *_redemption(found)]


def days_to_sell(found: Assessment) -> Chart | None:
    if found.liquidation is None or not (days := found.liquidation["days"].dropna()).any():
        return None
    slowest = days.iloc[:_IN_A_CHART].rename(index=str).to_frame("Days")
    draw = partial(charts.horizontal_bars, slowest, x=Axis("Trading days, at a quarter of the usual volume"))
    which = "each position" if len(days) <= _IN_A_CHART else f"the {_IN_A_CHART} slowest positions"
    return Chart("Days to sell", draw, f"How long {which} would take to sell.")


def measures(found: Assessment) -> list[Block | None]:
    """VaR and expected shortfall at fixed horizons, and the traffic light."""
    light = [Paragraph(_traffic_light(found))] if found.traffic_light else []
    if found.measures is None:
        return [*light]
    rows = found.measures.set_axis(
        [f"{found.settings.data.duration(bars)}, {as_typed(beta)}" for bars, beta in found.measures.index]
    )
    columns: dict[str, tuple[Hashable, Format]] = {"var": ("VaR", percent), "cvar": ("ES", percent)}
    if found.value is not None:
        rows = rows.join(rows.add_suffix("_money") * found.value)
        columns |= {"var_money": ("VaR in money", money), "cvar_money": ("ES in money", money)}
    note = "Losses in value at the close, with no sale and no early exit. Expected shortfall (ES) is CVaR."
    return [relabelled("At fixed horizons", rows.rename_axis("Horizon and level"), columns, note), *light]


def _counts_impact(found: Assessment) -> bool:
    return any(model.startswith(f"{MarketImpact.__name__}(") for model in found.settings.cost_models or ())


def _answer(found: Assessment) -> str:
    assert found.liquidation is not None
    assert found.raised is not None
    table, value = found.liquidation, found.value or math.nan
    raised = found.raised["share"].map(_down)
    shares = [f"{percent(share, 0)} in {_days(days)}" for days, share in zip(raised.index, raised, strict=True)]
    forced, orderly = table["cost"].sum(), table["orderly_cost"].sum()
    whole = "everything" if table["cost"].notna().all() else "all that has a known volume"
    counted = "counts" if _counts_impact(found) else "leaves out"
    text = f"At a quarter of the usual volume, you could raise {', '.join(shares[:-1])} and {shares[-1]}."
    if table["cost"].isna().all():
        return f"{text} No position has a known volume, and so none a known cost."
    return (
        f"{text} A forced sale of {whole} would cost {percent(forced / value)} ({money(forced)}), and an orderly one "
        f"{percent(orderly / value)}. These costs are modelled, not observed, and the forecast above {counted} the "
        "market impact."
    )


def _positions(table: pd.DataFrame, most: int) -> Table:
    rows = table.rename(index=str)
    if len(rows) > most:
        rest = rows.iloc[most - 1 :]
        joined = rest.sum(skipna=False).to_dict() | {"daily_value": math.nan, "days": rest["days"].max(skipna=False)}
        joined["cost_rate"] = joined["cost"] / rest["value"].abs().sum()
        rows = pd.concat([rows.iloc[: most - 1], pd.DataFrame(joined, [f"{len(rest):,} more"])])
    columns: dict[str, tuple[Hashable, Format]] = {
        "value": ("Value", money),
        "daily_value": ("Traded a day", money),
        "days": ("Days", _count_of_days),
        "cost": ("Forced sale", money),
        "cost_rate": ("Of its value", percent),
    }
    note = "Days are trading days at a quarter of the usual volume, slowest first. A forced sale is at today's prices."
    return relabelled("Time and cost to sell", rows.rename_axis("Asset"), columns, note)


def _raised(found: Assessment) -> Table:
    assert found.raised is not None
    rows = found.raised.assign(money=found.raised["share"] * (found.value or math.nan)).rename(index=_days)
    columns: dict[str, tuple[Hashable, Format]] = {
        "share": ("Share of the fund", rough_percent),
        "money": ("In money", money),
        "cost": ("Cost", money),
    }
    note = "Cash, and each position at a quarter of its volume. The cost comes out of the money raised."
    return relabelled("What can be raised", rows.rename_axis("Within"), columns, note)


def _redemption(found: Assessment) -> list[Block]:
    if (table := found.redemption) is None or (asked := found.redeemed) is None:
        return []
    rows = table.set_axis([f"{method.capitalize()}, {market}" for method, market in table.index])
    columns: dict[str, tuple[Hashable, Format]] = {
        "cost": ("Cost", money),
        "dilution": ("Dilution", percent),
        "days": ("Days", _count_of_days),
        "largest": ("Largest", rough_percent),
        "cvar_left": ("CVaR left", percent),
    }
    within = _days(asked.days)
    note = (
        f"The cost is that of selling within {within}, and dilution is its share of what stays in the fund. Days are "
        f"those needed at a quarter of the volume, and the largest redemption needs {within}. CVaR left is that of "
        "the positions that remain, on today's forecast."
    )
    largest = table["largest"].unstack().T
    text = (
        f"Can {as_typed(asked.share)} ({money(asked.share * (found.value or math.nan))}) be redeemed within {within}, "
        f"at a quarter of the volume? Pro rata: {_verdict(largest[PRO_RATA], asked.share)}. From the most liquid "
        f"positions first: {_verdict(largest[LIQUID_FIRST], asked.share)}. The stressed market has "
        f"{as_typed(asked.stress_volume)} of the volume and {asked.stress_volatility:g} times the volatility. Before "
        f"the redemption, the CVaR is {percent(found.cvar)}."
    )
    return [Paragraph(text), relabelled("Meeting the redemption", rows.rename_axis("Selling"), columns, note)]


def _verdict(largest: "pd.Series[float]", share: float) -> str:
    normal, stressed = largest >= share
    return "yes, even under stress" if stressed else "yes, but not under stress" if normal else "no"


def _traffic_light(found: Assessment) -> str:
    assert found.traffic_light is not None
    days, passed, zone = (found.traffic_light[key] for key in ("days", "exceptions", "zone"))
    span = found.settings.data.duration(days)
    text = f"In today's weights, the loss passed the 1-day 99% VaR on {passed} of the last {span}"
    if zone is None:
        return f"{text}. Basel's traffic light needs 250, with prices of every position."
    return f"{text}: Basel's {zone} zone. Up to 4 is green, and 10 or more red."


def _down(share: float) -> float:
    """So that 100% means all of it."""
    return math.floor(100 * share + 1e-9) / 100


def _days(days: float) -> str:
    return f"{days:g} day{'s' * (days != 1)}"


def _count_of_days(days: float) -> str:
    return MISSING if not math.isfinite(days) else "<0.1" if 0 < days < 0.05 else decimal(days, 1)
