"""Charts of how a whole is made up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from reports.charts.axis import Axis, label_axes, positions
from reports.charts.canvas import add_legend, new_panels, styled
from reports.document import WIDE
from reports.palette import FAINT, PARTS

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
    named = held[: len(PARTS)]
    colours = [*PARTS[: len(named)], FAINT]
    for plot, frame in zip(plots, shares.values(), strict=True):
        runs = np.arange(len(frame)) * min(_MOST_STEPS, len(frame)) // len(frame)
        starts = positions(frame.index)[np.unique(runs, return_index=True)[1]]
        for side in (frame.clip(lower=0), frame.clip(upper=0)):
            rest = side.drop(columns=named, errors="ignore").sum(axis=1)
            layers = pd.DataFrame(np.c_[side.reindex(columns=named, fill_value=0), rest]).groupby(runs).mean()
            if layers.to_numpy().any():
                plot.stackplot(starts, layers.to_numpy().T, colors=colours, lw=0)
        plot.margins(x=0)
    key: dict[str, Artist] = {str(name): Patch(color=PARTS[place], lw=0) for place, name in enumerate(named)}
    if len(held) > len(named):
        key[f"{len(held) - len(named):,} more"] = Patch(color=FAINT, lw=0)
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure
