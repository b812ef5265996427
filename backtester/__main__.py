"""`python -m backtester` is the `backtest` command."""

from backtester.cli import main

if __name__ == "__main__":
    main(prog_name="backtest")
