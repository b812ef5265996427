"""From a chart function to a matplotlib figure, or to the pictures of a report."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ParamSpec

from reports.charts import svg
from reports.charts.sketch import Sketch, Target
from reports.style import WIDE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")

_SKETCHERS: dict[Callable[..., Any], Callable[..., Sketch]] = {}


@dataclass(frozen=True)
class Pictures:
    """A chart at one width, as SVG elements: as asked, and on the `other_scale` if the reader may switch to it."""

    svg: str
    other_scale: str = ""
    log: bool = False


def chart(sketcher: Callable[Arguments, Sketch]) -> Callable[Arguments, "Figure"]:
    """Make a function that returns a sketch return its matplotlib figure instead."""

    @wraps(sketcher)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> "Figure":
        from reports.charts.plotting import plotted

        return plotted(sketcher(*args, **kwargs))

    vars(draw)["__signature__"] = inspect.signature(sketcher).replace(return_annotation="Figure")
    _SKETCHERS[draw] = sketcher
    return draw


def titled(draw: Callable[..., "Figure"], title: str, ax: Target = None) -> "Figure":
    """The figure of a report's chart, for use on its own. `draw` is a `partial` of a chart function."""
    from reports.charts.plotting import plotted

    sketch = _sketch(draw, WIDE)
    if sketch is None:
        raise TypeError("Only a partial of a function in reports.charts can be given a title.")
    return plotted(replace(sketch, ax=ax), title)


def pictures(draw: Callable[..., "Figure"], width: float, salt: str) -> Pictures:
    """A drawing that is a user's own goes through matplotlib, where `salt` keeps its ids apart from others'."""
    sketch = _sketch(draw, width)
    if sketch is None:
        from reports.charts.plotting import figure_to_svg

        return Pictures(figure_to_svg(draw(width=width), salt))
    if not sketch.y.log_switch:
        return Pictures(svg.to_svg(sketch))
    switched = replace(sketch, y=replace(sketch.y, log=not sketch.y.log))
    return Pictures(svg.to_svg(sketch), svg.to_svg(switched), sketch.y.log)


def readings(draw: Callable[..., "Figure"]) -> list[dict[str, Any] | None]:
    """What the pointer shows over each panel, at any width."""
    sketch = _sketch(draw, WIDE)
    return svg.readings(sketch) if sketch else []


def _sketch(draw: Callable[..., "Figure"], width: float) -> Sketch | None:
    if isinstance(draw, partial) and draw.func in _SKETCHERS:
        return _SKETCHERS[draw.func](*draw.args, **draw.keywords | {"width": width})
    return None
