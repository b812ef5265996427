"""What a portfolio is chosen for."""

from dataclasses import dataclass

from strategies.checks import number


@dataclass(frozen=True)
class MinRisk:
    """The least WCVaR, among portfolios whose worst-case return per holding period is at least `target_return`."""

    target_return: float | None = None

    def __post_init__(self) -> None:
        if self.target_return is not None:
            object.__setattr__(self, "target_return", number("target_return", self.target_return))


@dataclass(frozen=True)
class MaxReturn:
    """The highest worst-case return, among portfolios whose WCVaR is at most `max_wcvar`."""

    max_wcvar: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_wcvar", number("max_wcvar", self.max_wcvar))


@dataclass(frozen=True)
class MaxRatio:
    """The highest worst-case return per unit of WCVaR: the paper's L.

    Where a portfolio earns something with no loss in its tail (a riskless asset, cash with interest), the ratio
    has no limit. The answer is then the highest return whose WCVaR is at most 0, and a note says so.
    """


Objective = MinRisk | MaxReturn | MaxRatio
