"""Warnings of options that were given and had nothing to act on."""

import warnings

import pandas as pd

from backtester.config.constraint_options import Options
from backtester.config.options import OPTIONS
from backtester.settings.defaults import DEFAULTS
from backtester.settings.run import Settings
from datafeeds import Frequency

_MAY_BE_OUT_OF_REACH = (
    *("target_return", "objective", "max_wcvar", "risk_budget", "max_turnover", "max_tracking_error"),
    *("min_weight", "max_weight", "groups", "linear", "max_holdings", "min_position", "budget", "max_gross"),
)


def warn_of_idle_options(
    options: Options,
    settings: Settings,
    prices: pd.DataFrame,
    *,
    holds_shorts: bool,
    has_holdings: bool = True,
    trades: bool = True,
) -> None:
    """A saved run's config states its defaults, so an option at its default is never remarked on."""
    minds_gaps = "carry" in options or "haircut" in options
    has_gaps = minds_gaps and bool((prices.isna() & prices.ffill().notna()).any(axis=None))
    # A user's class may set limits of its own.
    is_limited = any(name in options for name in _MAY_BE_OUT_OF_REACH) or ":" in str(options.get("strategy"))
    no_gaps, no_thresholds = "no price is missing", "the exit model has no thresholds"
    # By option: whether it has something to act on, and what is lacking otherwise.
    needs = {
        "cost_aware": (bool(settings.cost), "there is no --cost"),
        **dict.fromkeys(("cost", "cost_model"), (trades, "nothing is bought, and nobody leaves before the horizon")),
        "time_limit": ("max_holdings" in options or "min_position" in options, "no program is mixed-integer"),
        "on_infeasible": (is_limited, "there is no target or limit"),
        "max_turnover": (has_holdings, "there are no --holdings to trade from"),
        "time_held": (has_holdings, "there are no --holdings"),
        "points": (options.get("frontier", False), "there is no --frontier"),
        "borrow_fee": (holds_shorts or "min_weight" in options, "no position is short"),
        "haircut": (has_gaps, no_gaps),
        "carry": (has_gaps, no_gaps),
        **dict.fromkeys(
            ("refine_test", "refine_tolerance", "refine_steps"), (settings.exits.has_thresholds, no_thresholds)
        ),
    }
    usual = DEFAULTS[Frequency(settings.data.frequency)]
    defaults = dict.fromkeys(("cost", "cost_aware", "borrow_fee", "haircut"), 0) | {
        "on_infeasible": "drop",
        "carry": usual.carry,
    }
    for name, (can_act, lack) in needs.items():
        if not can_act and name in options and options[name] != defaults.get(name):
            warnings.warn(f"{OPTIONS[name].flag} changes nothing here, since {lack}.", stacklevel=2)
