"""Changing a dated input after a decision changes nothing up to it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from strategies import Constraints, Dynamic, WCVaRPartialInfo, WCVaRPathAware
from tests.properties.cases import WINDOW, cases

# For each input, the attribute and the columns that hold it, and the features that make a run use it.
INPUTS = {
    "prices": ("prices", ["A", "B", "C", "D"], []),
    "factor prices": ("prices", ["A", "I"], ["instruments"]),
    "traded prices": ("traded_prices", None, []),
    "volume": ("volume", None, ["impact"]),
    "signal": ("signal", None, []),
    "delayed signal": ("signal", None, ["delay"]),
    "cash rate": ("cash_rate", None, ["cash"]),
    "exchange rates": ("exchange_rates", None, ["currencies"]),
    "flows": ("flows", None, ["flows"]),
    "panic market": ("panic_market", None, ["panic", "outside_market"]),
}
# For an entry on each bar, these columns of the ledger say what happens at its later exit moments.
LOOKING_AHEAD = ("market_", "own_rule_")


def reading_everything(kind, **options):
    """A strategy of that kind whose weights are then tilted by every figure that it can reach."""

    class Curious(kind):
        def allocate(self, context):
            seen = [context.past, context.signals["score"], context.volume, context.traded_prices]
            figures = [*(np.nansum(table) for table in seen), context.value, 1e4 * context.cash_rate]
            tilt = np.sin(sum(figures) + context.market_weights.sum())
            return super().allocate(context) * (0.9 + 0.05 * tilt)

    return Curious(0.8, constraints=Constraints(-0.1, 0.4), cost_aware=True, **options)


def tables(run):
    return run.weights, run.forecasts, run.risk_forecasts(), run.ledger


def changed_after(table, date, columns):
    changed, later = table.copy(), table.index > date
    noise = np.random.default_rng(0).uniform(1.05, 1.3, np.count_nonzero(later))
    for column in [None] if table.ndim == 1 else columns or table.columns:
        changed.loc[later if column is None else (later, column)] *= noise
    return changed


@pytest.mark.parametrize(
    ("name", "case"),
    [
        pytest.param(name, *case.values, id=f"{name}-{case.id}")
        for place, (name, (*_, needs)) in enumerate(INPUTS.items())
        for case in cases(range(100 + 2 * place, 102 + 2 * place), needs, ["delay"] * (name == "signal"))
    ],
    indirect=["case"],
)
def test_nothing_up_to_a_decision_depends_on_what_comes_after(name, case):
    attribute, columns, _ = INPUTS[name]
    on_paths = {"scenarios": Dynamic(100)} if case.exits.has_panic else {}
    strategy = reading_everything(WCVaRPathAware if on_paths else WCVaRPartialInfo, **on_paths)
    run = case.run(strategy)
    decided = run.weights.index[1]
    # A signal's latest rows have not been published by then.
    last_known = case.dates[case.dates.get_loc(decided) - case.signal_delay * (attribute == "signal")]

    other = replace(case, **{attribute: changed_after(getattr(case, attribute), last_known, columns)}).run(strategy)

    assert decided > case.dates[WINDOW]
    for one, two in zip(tables(run), tables(other), strict=True):
        kept = [column for column in one if not column.startswith(LOOKING_AHEAD)]
        pd.testing.assert_frame_equal(one.loc[:decided, kept], two.loc[:decided, kept], check_exact=True)
    assert not run.weights.equals(other.weights)
