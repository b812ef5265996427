"""From options to the costs of trading, and to a redemption."""

from typing import Any

from backtester.config.constraint_options import Options, given, numbers
from backtester.config.options import OPTIONS
from backtester.config.own_code import own_objects
from backtester.settings.redemption import Redemption
from strategies import CostModel, ExitFee, InputError, MarketImpact

IMPACT_SETTINGS = ("impact_coefficient", "spread", "sale_days", "volume_share", "liquid")


def cost(options: Options) -> Any:
    """The argument `cost`."""
    rates, models = numbers(options, "cost") or 0.0, cost_models(options)
    return [rates, *models] if models else rates


def cost_models(options: Options, *, files: bool = True) -> list[CostModel]:
    """The models that the options ask for. Without `files`, a spread that is in one is not read."""
    return [*_impact(options, files=files), *_exit_fee(options), *own_objects(options, "cost_model", CostModel)]


def redemption(options: Options) -> Redemption | None:
    _require_owner(options, "redeem", ("redeem_days", "stress_volume", "stress_volatility"))
    if "redeem" not in options:
        return None
    days = {"days": options["redeem_days"]} if "redeem_days" in options else {}
    return Redemption(options["redeem"], **days, **given(options, ["stress_volume", "stress_volatility"]))


def _impact(options: Options, *, files: bool) -> list[CostModel]:
    """A sweep may switch `impact` on and off over one set of settings."""
    _require_owner(options, "impact", IMPACT_SETTINGS)
    if not options.get("impact"):
        return []
    settings = given(options, ["volume_share", "liquid"])
    if "impact_coefficient" in options:
        settings["coefficient"] = options["impact_coefficient"]
    if "spread" in options and (files or not isinstance(options["spread"], str)):
        settings["spread"] = numbers(options, "spread")
    if "sale_days" in options:
        if len(days := options["sale_days"]) != 2:
            raise InputError(
                "--sale-days takes two numbers: the days for a forced sale and for an orderly one, as in 1,10."
            )
        settings["forced_days"], settings["orderly_days"] = days
    return [MarketImpact(**settings)]


def _exit_fee(options: Options) -> list[CostModel]:
    _require_owner(options, "exit_fee", ("time_held", "taper_exit_fee"))
    if "exit_fee" not in options:
        return []
    return [ExitFee(options["exit_fee"], options.get("time_held"), options.get("taper_exit_fee", False))]


def _require_owner(options: Options, owner: str, settings: tuple[str, ...]) -> None:
    if owner not in options and (idle := [name for name in settings if name in options]):
        raise InputError(f"{OPTIONS[idle[0]].flag} is a setting of {OPTIONS[owner].flag}: give that too.")
