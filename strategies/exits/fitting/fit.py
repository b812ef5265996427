"""`fit_exits`, and what it gives back."""

import math
import shlex
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, number, require_memory
from strategies.errors import InputError
from strategies.exits.fitting import exposure
from strategies.exits.fitting.likelihood import Estimate
from strategies.exits.fitting.records import Redemptions, Stays, recognise
from strategies.exits.fitting.timeline import Timeline
from strategies.exits.model import ExitModel

_FEWEST_EXITS = 10
_LEAST_FALL = 0.03
# An interval that spans a factor of 400 says nothing.
_WIDEST = math.log(20)
_FALLS = {"none": 0.0005, "up to 2.5%": 0.025, "2.5% to 5%": 0.05, "5% to 10%": 0.1, "10% to 20%": 0.2, "over 20%": 1}


@dataclass(frozen=True, eq=False, repr=False)
class ExitFit:
    """An exit model estimated from records, with the evidence for it.

    Attributes:
        model: the `ExitModel`. Its intensity is the confidence interval, and its panic is the estimate. It has no
            thresholds, since every exit that the records do not mark otherwise was counted as an event.
        intensity: the estimated rate of exits per horizon. With a fitted panic, it is that in a market that has not
            fallen; without one, it is the average over all markets.
        panic_interval: the confidence interval of `model.panic`, or None where panic was not fitted.
        level: the confidence level of both intervals.
        exits: the exits that were counted or, for a fund, the periods with any redemption.
        steps: by date, the `observed` and `fitted` exits, and the `exposure` behind them in investor-horizons. For a
            fund these are shares of its assets. Each row also has the market's `fall` that drove it.
        market: the name of the market that panic was fitted against, if it was given one.
        of_fund: whether the records were a fund's redemptions.
        method: what the records were and how they were read, in words.
        warnings: what had to be assumed or left out.
    """

    model: ExitModel
    intensity: float
    panic_interval: tuple[float, float] | None
    level: float
    exits: int
    steps: pd.DataFrame
    market: str | None
    of_fund: bool
    method: str
    warnings: list[str]

    @property
    def panic(self) -> float:
        """The estimated panic; 1 where it was not fitted."""
        return self.model.panic

    @property
    def options(self) -> dict[str, Any]:
        """The model as options of a `Config`, to three digits. A backtest's investor gets the estimated intensity."""
        return {
            "moments": list(self.model.moments),
            "intensity": [_rounded(end) for end in self.model.intensity],
            **({} if self.panic_interval is None else {"panic": _rounded(self.panic)}),
            **({} if self.panic_interval is None or self.market is None else {"panic_market": self.market}),
            "take_profit": "none",
            "investor_intensity": _rounded(self.intensity),
        }

    @property
    def flags(self) -> str:
        """`options` as they are typed on the command line."""
        typed = {name: ",".join(map(str, np.ravel(value).tolist())) for name, value in self.options.items()}
        return " ".join(f"--{name.replace('_', '-')} {shlex.quote(text)}" for name, text in typed.items())

    def by_period(self, period: str = "M") -> pd.DataFrame:
        """The `observed` and `fitted` exits and their `exposure` in each pandas period: "W", "M", "Q" or "Y"."""
        return self._totals(pd.DatetimeIndex(self.steps.index).to_period(period)).rename_axis("period")

    def by_fall(self) -> pd.DataFrame:
        """The same by the market's fall since entry. For a fund, that is the mean fall over its investors."""
        return self._totals(pd.cut(self.steps["fall"].to_numpy(), [-1, *_FALLS.values()], labels=list(_FALLS)))

    def _totals(self, groups: Any) -> pd.DataFrame:
        return self.steps[["observed", "fitted", "exposure"]].groupby(groups, observed=True).sum()

    def __repr__(self) -> str:
        def estimate(value: float, interval: tuple[float, float]) -> str:
            return f"{value:.3g} ({interval[0]:.3g} to {interval[1]:.3g})"

        panic = estimate(self.panic, self.panic_interval) if self.panic_interval else "not fitted"
        return f"<ExitFit: intensity {estimate(self.intensity, self.model.intensity)}, panic {panic}>"


def fit_exits(
    records: Any,
    prices: "pd.DataFrame | pd.Series[float] | None" = None,
    moments: Iterable[int] | None = None,
    *,
    market: "str | pd.Series[float] | None" = None,
    level: float = 0.95,
    until: Any = None,
    frequency: str = "daily",
) -> ExitFit:
    """Estimate the intensity ς and the panic by maximum likelihood from what investors did.

    The law is that of `ExitModel`: in a step of Δt horizons, after the market has fallen by f since entry, an investor
    leaves with the chance 1 − exp(−ς·Δt·panic^(f / 0.1)). The intervals come from a jackknife over blocks of calendar
    time, so they widen where exits come in bunches.

    Args:
        records: a frame, or `datafeeds.read_records(file)`. Either it has `entry` and `exit` dates, with no exit for
            those who are still in, or it has a fund's gross `redemptions` and its `aum` by date.
        prices: dates × assets. They give the bars, and the market. Without them only the intensity is fitted.
        moments: the model's exit moments, in bars; the last is the horizon. By default 5, 10, 15 and 21 daily bars.
        market: an asset's name or dated prices, in place of the plain mean of the assets' returns since entry.
        level: the confidence level of the intervals.
        until: the date up to which the records are complete; by default their latest date.
        frequency: what a bar is where there are no prices. A daily bar is then any weekday.
    """
    model, notes = ExitModel(moments), list[str]()
    number("level", level, 0, 1, strict=True)
    found = recognise(records, notes)
    notes += getattr(records, "findings", []) if not isinstance(records, pd.DataFrame) else []
    first, last = _span(found, until)
    timeline = Timeline(prices, market, frequency, first, last)
    if model.moments_follow_data and not timeline.is_daily:
        raise InputError("The bars are not daily: give the exit moments in bars, such as moments=(1, 2, 3).")

    of_fund = isinstance(found, Redemptions)
    # A fund has a term for each cohort on each bar. Stays need only the table of falls, and a copy of it.
    require_memory(
        (8 if of_fund else 2) * len(timeline.dates) * model.horizon,
        f"{len(timeline.dates):,} bars of records, each followed for {model.horizon:,} bars,",
        "give an earlier last exit moment (--moments)",
    )
    if isinstance(found, Redemptions):
        kept = int((found.dates <= last).sum())
        fund = Redemptions(found.dates[:kept], found.share[: kept - 1])
        readings, source = [exposure.of_redemptions(fund, timeline, model.horizon)], f"{kept - 1:,} periods of a fund"
    else:
        readings = exposure.of_stays(found, timeline, model.moments, last, notes)
        source = f"{len(found.entry):,} stays, {int((~(found.exit <= last)).sum()):,} of them still open,"
    steps = readings[0].steps
    exits = int((steps["exits"] > 0).sum() if of_fund else steps["exits"].sum())
    if exits < _FEWEST_EXITS:
        raise _too_few(f"The records have {exits} {'periods with redemptions' if of_fund else 'exits'} to count", notes)

    estimate, widths = _best(readings, timeline.has_market, level, model.horizon, notes, counts=not of_fund)
    intensity, *panic = np.exp(estimate.logs).tolist()
    intervals = [tuple(ends) for ends in np.exp([estimate.logs - widths, estimate.logs + widths]).T.tolist()]
    notes += [] if of_fund else _misfits(estimate, model.horizon)
    if panic and panic[0] < 1 <= intervals[1][1]:
        notes.append("The fitted panic is below 1, though within noise of it. It is safer to assume none (--panic 1).")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return ExitFit(
        ExitModel(model.moments, intervals[0], take_profit=None, panic=panic[0] if panic else 1.0),
        intensity,
        intervals[1] if panic else None,
        level,
        exits,
        _step_table(estimate, timeline),
        market if isinstance(market, str) else None,
        of_fund,
        f"Fitted to {source} from {first:%Y-%m-%d} to {last:%Y-%m-%d}. {estimate.exposure.rule * bool(panic)}".strip(),
        notes,
    )


def _span(found: Stays | Redemptions, until: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    dates = (
        found.dates if isinstance(found, Redemptions) else found.entry.append([found.exit, found.last_seen])
    ).dropna()
    if len(dates) < 2:
        raise _too_few("The records have no exits", [])
    try:
        last = dates.max() if until is None else pd.Timestamp(until).tz_localize(None)
    except (TypeError, ValueError):
        last = pd.NaT
    if not last > dates.min():
        raise InputError(f"The records start on {dates.min():%Y-%m-%d}, and must end on a later date: check `until`.")
    return dates.min(), dates[dates <= last].max() if isinstance(found, Redemptions) else last


def _best(
    readings: list[exposure.Exposure], has_market: bool, level: float, horizon: int, notes: list[str], *, counts: bool
) -> tuple[Estimate, FloatArray]:
    """The likeliest fit with panic or, if the records cannot tell the panic, the fit without it."""
    largest = max(reading.fall.max() for reading in readings)
    fits = [Estimate.of(reading, with_panic=True) for reading in readings if reading.fall.max() >= _LEAST_FALL]

    def with_widths(fit: Estimate | None) -> tuple[Estimate, FloatArray] | None:
        if fit is None:
            return None
        fit = fit.allowing_for_bunches(horizon) if counts else fit
        told = fit.half_widths(0.95, horizon, counts=counts).max() < _WIDEST
        return (fit, fit.half_widths(level, horizon, counts=counts)) if told else None

    if found := with_widths(max(filter(None, fits), key=lambda fit: fit.point.log_likelihood, default=None)):
        return found
    if has_market:
        notes.append(
            f"The records have too few falls in the market to tell the panic from (the largest since an entry is "
            f"{largest:.1%}), so only the intensity was fitted. That does not show that there is no panic: use records "
            "that span several falls, or try values of --panic."
        )
    if found := with_widths(Estimate.of(readings[0], with_panic=False)):
        return found
    raise InputError(
        "Nearly all the exits fall at one time, or at the first chance to leave, so they tell no rate: "
        "give longer records, or finer dates."
    )


def _too_few(fact: str, notes: list[str]) -> InputError:
    remedy = f"which is too few to fit a rate: give longer records, with at least {_FEWEST_EXITS}."
    return InputError(" ".join([f"{fact}, {remedy}", *notes]))


def _misfits(estimate: Estimate, horizon: int) -> list[str]:
    """One rate serves all ages, so say if newcomers clearly leave at another, or a crowd leaves at one age."""
    steps = estimate.exposure.steps
    new = steps.assign(fitted=steps["at_risk"] * estimate.point.chance)[steps["age"] <= horizon].groupby("age").sum()
    seen, fitted = new["exits"], new["fitted"]
    usual = max((seen / fitted).median(), 1)
    if crowded := list(new.index[seen > 3 * usual * fitted + 20]):
        age = crowded[-1]
        return [
            f"{seen[age]:,.0f} investors left after exactly {age} bars, where a steady rate gives {fitted[age]:,.0f}. "
            "If those exits were planned, make that the last exit moment, or give them the reason horizon."
        ]
    if abs(seen.sum() - fitted.sum()) > max(4 * math.sqrt(fitted.sum()), fitted.sum() / 3):
        return [
            f"{seen.sum():,.0f} investors left within their first {horizon} bars, where one rate for all stays gives "
            f"{fitted.sum():,.0f}. The model is that of the average investor on record, and a newcomer's differs."
        ]
    return []


def _step_table(estimate: Estimate, timeline: Timeline) -> pd.DataFrame:
    terms, steps = estimate.exposure, estimate.exposure.steps
    time = terms.mean_of(terms.time)
    columns = {
        "observed": steps["exits"],
        "fitted": steps["at_risk"] * estimate.point.chance,
        "exposure": steps["at_risk"] * time,
        "fall": terms.mean_of(terms.time * terms.fall) / time,
    }
    return pd.DataFrame(columns).set_axis(timeline.dates[steps["bar"].to_numpy()].rename("date"))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
