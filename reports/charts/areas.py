"""Charts of how a whole is made up."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from reports.charts.axis import Axis, label_axes, positions
from reports.charts.canvas import add_legend, new_panels, styled
from reports.style import FAINT, PARTS, WIDE

_MOST_STEPS = 120


@styled
def stacked_areas(shares: Mapping[str, pd.DataFrame], *, x: Axis, y: Axis, width: float = WIDE) -> Figure:
    """A panel for each frame, its columns stacked up from zero where positive and down where negative.

    The columns that are largest over all frames keep a colour and a name, and the rest are drawn as one.
    Long frames are averaged over runs of neighbouring rows.
    """
    figure, plots = new_panels(list(shares), width)
    sizes = pd.concat([frame.abs().mean() for frame in shares.values()], axis=1).sum(axis=1)
    held = sizes[sizes > 0].sort_values(ascending=False, kind="stable").index
    named = held if len(held) <= len(PARTS) + 1 else held[: len(PARTS)]
    colours = [*PARTS[: len(named)], FAINT, FAINT]
    for plot, frame in zip(plots, shares.values(), strict=True):
        runs = np.arange(len(frame)) * min(_MOST_STEPS, len(frame)) // len(frame)
        starts = positions(frame.index)[np.unique(runs, return_index=True)[1]]
        for side in (frame.clip(lower=0), frame.clip(upper=0)):
            rest = side.drop(columns=named, errors="ignore").sum(axis=1)
            layers = pd.DataFrame(np.c_[side.reindex(columns=named, fill_value=0), rest]).groupby(runs).mean()
            if layers.to_numpy().any():
                _stack(plot, starts, layers, colours)
    plots[0].margins(x=0, y=0)
    plots[0].autoscale_view()
    key: dict[str, Artist] = {str(name): Patch(color=colours[place], lw=0) for place, name in enumerate(named)}
    if len(held) > len(named):
        key[f"{len(held) - len(named):,} more"] = Patch(color=FAINT, lw=0)
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure


def _stack(plot: Axes, places: NDArray[Any], layers: pd.DataFrame, colours: list[str]) -> None:
    """All layers as one artist. A lone row is given some width, as it would otherwise be invisible."""
    # Only a line can tell an axis that it holds dates, and turn them into its numbers.
    (baseline,) = plot.plot(places, np.zeros(len(places)), visible=False)
    across = np.asarray(baseline.get_xydata())[:, 0]
    edges = np.c_[np.zeros(len(layers)), layers.cumsum(axis=1)].T
    if len(across) == 1:
        across, edges = np.r_[across, across + 1], edges.repeat(2, axis=1)
    outlines = [np.c_[np.r_[across, across[::-1]], np.r_[top, bottom[::-1]]] for bottom, top in pairwise(edges)]
    plot.add_collection(PolyCollection(outlines, facecolors=colours, linewidths=0))
