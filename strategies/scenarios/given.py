"""The user's own beliefs: a ready sample of scenarios, and expected returns by asset."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import ByName, FloatArray, some_names, suggestion
from strategies.context import Context
from strategies.errors import InputError
from strategies.estimates.means import believed_growth
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.sample import Scenarios


@dataclass(frozen=True)
class Given(ScenarioGenerator):
    """The same ready sample at every decision, matched to the assets by name.

    A sample whose assets have no names is matched by position.
    """

    sample: Scenarios

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        own, wanted = self.sample.moments, exits.moments
        if own is not None and not set(wanted) <= set(own):
            raise InputError(
                f"The scenarios are for the moments {some_names(own, 12)}, but the investor can leave at "
                f"{some_names(wanted, 12)}: set the exit moments (--moments) to those of the scenarios."
            )
        if own is None and len(self.sample) != len(wanted):
            raise InputError(
                f"The scenarios have {len(self.sample)} table(s) of returns, but there are {len(wanted)} exit moments "
                f"({some_names(wanted, 12)}): give a table for each, or set the exit moments (--moments) to match."
            )

    def check_names(self, assets: "pd.Index[Any]") -> None:
        self._columns(assets)

    def bars_used(self, context: Context) -> None:
        return None

    def generate(self, context: Context) -> Scenarios:
        self.check(len(context.assets), context.exits, 0)
        columns, own = self._columns(context.assets), self.sample.moments
        places = range(len(self.sample)) if own is None else [own.index(moment) for moment in context.exits.moments]
        return self.sample.transformed(lambda table, *_: table[:, columns], assets=context.assets, places=places)

    def describe(self) -> str:
        """Its size and a checksum, so that the records of runs on different samples differ."""
        digest = hashlib.sha256(repr((list(self.sample.assets), self.sample.moments)).encode())
        for values in (*self.sample.samples, *self.sample.probabilities):
            digest.update(np.ascontiguousarray(values).data)
        return f"given ({self.sample.describe()}, checksum {digest.hexdigest()[:12]})"

    def _columns(self, assets: "pd.Index[Any]") -> slice | list[int]:
        own = self.sample.assets
        if own.equals(assets):
            return slice(None)
        columns = own.get_indexer(assets)
        if columns.min() >= 0:
            return list(columns)
        if not isinstance(own, pd.RangeIndex):
            missing = assets[columns < 0]
            raise InputError(
                f"The scenarios have no returns for {some_names(missing)}: add them, or leave those assets out of the "
                f"prices (--assets).{suggestion(missing[0], own.difference(assets, sort=False))}"
            )
        if len(own) != len(assets):
            raise InputError(
                f"The scenarios have {len(own)} assets without names, and {len(assets)} can be held: name them with "
                "Scenarios(..., assets=names)."
            )
        return slice(None)


def with_expected_returns(scenarios: Scenarios, beliefs: ByName[float], context: Context) -> Scenarios:
    """The scenarios with each named asset's prices scaled, so that it grows at its believed annual rate on average."""
    growth = believed_growth(beliefs, scenarios.assets, context.bars_a_year)
    if context.repricing:
        require_no_belief_in_instruments(beliefs, context)
        growth[context.repricing.repriced] = np.nan
    moments = context.exits.moments[-len(scenarios) :]

    def moved(table: FloatArray, place: int, means: FloatArray) -> FloatArray:
        scale = growth ** moments[place] / (1 + means)
        return np.where(np.isnan(growth), table, (1 + table) * scale - 1)

    return scenarios.transformed(moved)


def require_no_belief_in_instruments(beliefs: ByName[float] | None, context: Context) -> None:
    """Refuse an expected return for an instrument that is valued from its factors, since those decide it."""
    repriced = context.assets[context.repricing.repriced] if context.repricing else ()
    if named := [name for name in repriced if name in (beliefs or ())]:
        raise InputError(
            f"expected_returns names {some_names(named)}, whose value follows from its factors: give theirs instead."
        )
