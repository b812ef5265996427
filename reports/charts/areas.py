"""Charts of how a whole is made up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reports.charts.axis import Axis, positions
from reports.charts.drawing import chart
from reports.charts.sketch import Area, Panel, Sketch, Style, Target, panel_height
from reports.style import FAINT, PARTS, WIDE

_MOST_STEPS = 120


@chart
def stacked_areas(
    shares: Mapping[str, pd.DataFrame], *, x: Axis, y: Axis, width: float = WIDE, ax: Target = None
) -> Sketch:
    """A panel for each frame, its columns stacked up from zero where positive and down where negative.

    The columns that are largest over all frames keep a colour and a name, and the rest are drawn as one.
    Long frames are averaged over runs of neighbouring rows.
    """
    sizes = pd.concat([frame.abs().mean() for frame in shares.values()], axis=1).sum(axis=1)
    held = sizes[sizes > 0].sort_values(ascending=False, kind="stable").index
    named = held if len(held) <= len(PARTS) + 1 else held[: len(PARTS)]
    key = {str(name): Style(colour) for name, colour in zip(named, [*PARTS, FAINT], strict=False)}
    if len(held) > len(named):
        key[f"{len(held) - len(named):,} more"] = Style(FAINT)
    panels = [_stacked(title, frame, named, key) for title, frame in shares.items()]
    return Sketch(panels, x, y, key, width, ax, panel_height(len(panels)), shared=True, flush=True)


def _stacked(title: str, frame: pd.DataFrame, named: "pd.Index[str]", key: Mapping[str, Style]) -> Panel:
    runs = np.arange(len(frame)) * min(_MOST_STEPS, len(frame)) // len(frame)
    _, firsts, lengths = np.unique(runs, return_index=True, return_counts=True)
    places = positions(frame.index)[firsts]
    if len(places) == 1:
        # A lone row is given some width, as it would otherwise be invisible.
        places = np.r_[places, places + (np.timedelta64(1, "D") if places.dtype.kind == "M" else 1)]
    own = frame.reindex(columns=named, fill_value=0).fillna(0).to_numpy(dtype=float)
    others = frame.drop(columns=named, errors="ignore").fillna(0).to_numpy(dtype=float)
    panel, net = Panel(title), np.zeros((len(firsts), len(named) + 1))
    for side in (np.maximum, np.minimum):
        layers = np.add.reduceat(np.c_[side(own, 0), side(others, 0).sum(axis=1)], firsts) / lengths[:, None]
        net += layers
        edges = np.broadcast_to(np.c_[np.zeros(len(layers)), layers.cumsum(axis=1)], (len(places), len(named) + 2))
        for place, (name, style) in enumerate(key.items()):
            if layers[:, place].any():
                panel.marks.append(Area(places, edges[:, place], edges[:, place + 1], style, name))
    for values, (name, style) in zip(net.T, key.items(), strict=False):
        if values.any():
            panel.readings[name, style.colour] = pd.Series(values, frame.index[firsts])
    return panel
