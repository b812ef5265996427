"""Scenarios for assets among which are instruments: their factors are simulated, and they are valued on each path."""

from strategies.checks import ByName, FloatArray
from strategies.context import Context
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.given import Given, with_expected_returns
from strategies.scenarios.sample import Scenarios


def make_scenarios(generator: ScenarioGenerator, context: Context, beliefs: ByName[float] | None = None) -> Scenarios:
    """The generator's scenarios for the context's assets. A user's ready scenarios are taken as they are.

    Args:
        beliefs: annual expected returns. They are applied here only to instruments' factors, which must have them
            before the instruments are valued.
    """
    if not (repricing := context.repricing) or isinstance(generator, Given):
        return generator.generate(context)
    of_drivers = context.of_drivers()
    moves = generator.generate(of_drivers)
    moves = with_expected_returns(moves, beliefs, of_drivers) if beliefs else moves
    entry, moments = context.known.days_in(context.lag), context.exits.moments[-len(moves) :]

    def repriced(table: FloatArray, place: int, means: FloatArray) -> FloatArray:
        return repricing.returns(table, context.known.days_in(context.lag + moments[place]), entry)

    return moves.transformed(repriced, assets=context.assets)
