"""A redemption that a fund is tested against."""

from dataclasses import dataclass

from strategies import InputError
from strategies.checks import number
from strategies.valuation import checked_volume_share

PRO_RATA, LIQUID_FIRST = "pro rata", "most liquid first"
"""The two ways of meeting one."""


@dataclass(frozen=True)
class Redemption:
    """Investors ask for a share of the fund, which is paid at today's prices. Those who stay bear the cost.

    Args:
        share: of the fund's value.
        days: the trading days in which the money has to be raised.
        stress_volume, stress_volatility: in the stressed market, as multiples of today's.
    """

    share: float
    days: float = 5
    stress_volume: float = 0.5
    stress_volatility: float = 2.0

    def __post_init__(self) -> None:
        if number("The redemption", self.share, 0, strict=True) >= 1:
            raise InputError(
                f"The redemption is a share of the fund below 100%, such as 20% or 0.2, not {self.share:,.10g}. What "
                "selling everything costs is in the table of positions."
            )
        number("The days for a redemption", self.days, 0, strict=True)
        checked_volume_share(self.stress_volume)
        number("The stress on volatility, a multiple of today's,", self.stress_volatility, 1, 100)
