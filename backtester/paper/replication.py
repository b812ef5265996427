"""What `replicate` gives back."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtester.results.outputs import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.charts import Target


@dataclass(frozen=True, eq=False, repr=False)
class Replication(Reportable):
    """The paper's tables as frames of fractions. A figure has the columns `paper`, `ours` and `difference`.

    The strategies are `ordinary`, `no_info` (the paper's I) and `partial` (its II).

    Attributes:
        settings: the data, seed and paths, and the `worked_target` behind Tables 2 and 3 and Figure 1.
        table2: the exit bounds, by stage ("first" or "refined"), moment and bound.
        table3: by refinement step: the endogenous exit probabilities (at step 0, their upper bounds) and wcvar.
        table3_weights: by asset, for each step.
        table4: mean, cvar and ratio (L), by target, strategy and moment; NaN where the target is out of reach.
        infeasible: a row for each target and strategy that is, with the `highest_target` that can be met.
        figure1: weights, assets × strategies.
        table6: WCVaR for each robust strategy by the number of exit moments, with our standard `error`.
        figure2: WCVaR with partial information by lower and upper intensity, likewise.
        verdicts: a row a claim: whether it `holds`, how many of the `repeats` on other samples are `agreeing`,
            the `verdict` in words, and the `figures` behind it.
        warnings: what is suspicious in the prices, and what was done in place of what the paper does.
    """

    settings: dict[str, Any]
    table2: pd.DataFrame
    table3: pd.DataFrame
    table3_weights: pd.DataFrame
    table4: pd.DataFrame
    infeasible: pd.DataFrame
    figure1: pd.DataFrame
    table6: pd.DataFrame
    figure2: pd.DataFrame
    verdicts: pd.DataFrame
    warnings: list[str]

    _publisher = _saver = "backtester.paper.publishing"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every frame, by name."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}

    def plot_figure1(self, ax: "Target" = None) -> "Figure":
        """The three strategies' weights."""
        return self._plot("figure1", ax)

    def plot_figure2(self, ax: "Target" = None) -> "Figure":
        """WCVaR against the two ends of the intensity."""
        return self._plot("figure2", ax)

    def __repr__(self) -> str:
        held = int(self.verdicts["holds"].eq(True).sum())
        return f"<Replication on {self.settings['data']['source']}: {held} of {len(self.verdicts)} claims hold>"
