"""The scenarios of all moments in one sequence, without copying them."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray

IntArray = NDArray[np.intp]


class StackedScenarios:
    """Scenario k is row k of the tables laid end to end. Cash earns `cash_return[i]` in all of table i.

    Attributes:
        spans: where each moment's scenarios lie.
        moment: the moment of each scenario.
        probability: the probability of each scenario, given its moment.
    """

    def __init__(
        self, samples: Sequence[FloatArray], probabilities: Sequence[FloatArray], cash_return: FloatArray
    ) -> None:
        self.samples, self.probabilities, self.cash_return = samples, probabilities, cash_return
        sizes = [len(sample) for sample in samples]
        self.spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        self.moment: IntArray = np.arange(len(sizes)).repeat(sizes)
        self.probability: FloatArray = np.concatenate(probabilities)

    def __len__(self) -> int:
        return len(self.moment)

    def losses(self, positions: FloatArray, cash: float) -> FloatArray:
        """The loss in each scenario: the paper's f(x, y)."""
        return np.concatenate(
            [
                -cash * interest - sample @ positions
                for sample, interest in zip(self.samples, self.cash_return, strict=True)
            ]
        )

    def returns(self, scenarios: IntArray) -> FloatArray:
        """The assets' returns in some scenarios, given in ascending order."""
        ends = scenarios.searchsorted([span.stop for span in self.spans]).tolist()
        parts = zip(self.samples, self.spans, pairwise([0, *ends]), strict=True)
        return np.concatenate([sample[scenarios[first:last] - span.start] for sample, span, (first, last) in parts])

    def expectation(self, values: FloatArray) -> FloatArray:
        """For each moment, the mean of a figure that is given for each scenario."""
        return np.array([mass @ values[span] for mass, span in zip(self.probabilities, self.spans, strict=True)])

    def only(self, moments: IntArray) -> "StackedScenarios":
        if len(moments) == len(self.samples):
            return self
        samples = tuple(self.samples[moment] for moment in moments)
        return StackedScenarios(
            samples, tuple(self.probabilities[moment] for moment in moments), self.cash_return[moments]
        )

    def thinned(self, step: int) -> "StackedScenarios":
        """Every `step`-th scenario, from the likeliest on, so that some probability is sure to remain."""
        picks = [slice(int(mass.argmax()) % step, None, step) for mass in self.probabilities]
        masses = [mass[pick] for mass, pick in zip(self.probabilities, picks, strict=True)]
        samples = tuple(sample[pick] for sample, pick in zip(self.samples, picks, strict=True))
        return StackedScenarios(samples, tuple(mass / mass.sum() for mass in masses), self.cash_return)
