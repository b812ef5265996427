"""A backtest for every cell of a grid: planned, keyed, run in workers, stored and ranked. See docs/sweeps.md."""
