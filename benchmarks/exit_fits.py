"""How often the intervals of `fit_exits` hold the truth: python -m benchmarks.exit_fits [TRIALS]."""

import sys
import warnings

import numpy as np

from strategies import ExitModel, fit_exits
from tests.strategies.exits.fitting import investors

MOMENTS, INTENSITY, PANIC = (5, 10, 21), 0.3, 3.0
LAW = ExitModel(MOMENTS, INTENSITY, take_profit=None, panic=PANIC)
CASES = {
    "2,000 of the backtest's investors": lambda rng, prices: investors.backtest_investors(rng, prices, 2000, LAW),
    "200 stays": lambda rng, prices: investors.stays(rng, prices, 200, INTENSITY, PANIC),
    "2,000 stays": lambda rng, prices: investors.stays(rng, prices, 2000, INTENSITY, PANIC),
    "2,000 stays, bunched by week": lambda rng, prices: investors.stays(rng, prices, 2000, INTENSITY, PANIC, 5),
    "2,000 stays, bunched by month": lambda rng, prices: investors.stays(rng, prices, 2000, INTENSITY, PANIC, 21),
    "2,000 stays, bunched by quarter": lambda rng, prices: investors.stays(rng, prices, 2000, INTENSITY, PANIC, 63),
    "a fund, weekly": lambda rng, prices: investors.fund(rng, prices, INTENSITY, PANIC),
    "a fund, weekly, bunched by month": lambda rng, prices: investors.fund(rng, prices, INTENSITY, PANIC, 21),
    "a fund, monthly": lambda rng, prices: investors.fund(rng, prices, INTENSITY, PANIC, every=21),
}


def main(trials: int) -> None:
    print("| records | median intensity | covered | panic fitted | median panic | covered |\n" + "|---" * 6 + "|")
    for name, simulate in CASES.items():
        fits = []
        for seed in range(trials):
            prices = investors.market(rng := np.random.default_rng(seed))
            with warnings.catch_warnings(action="ignore"):
                fits.append(fit_exits(simulate(rng, prices), prices, MOMENTS))
        panicky = [fit for fit in fits if fit.panic_interval]
        cells = [
            f"{np.median([fit.intensity for fit in panicky]):.3f}",
            f"{np.mean([fit.model.intensity[0] <= INTENSITY <= fit.model.intensity[1] for fit in panicky]):.0%}",
            f"{len(panicky) / trials:.0%}",
            f"{np.median([fit.panic for fit in panicky]):.2f}",
            f"{np.mean([fit.panic_interval[0] <= PANIC <= fit.panic_interval[1] for fit in panicky]):.0%}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
