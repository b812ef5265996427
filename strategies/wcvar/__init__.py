"""The worst-case CVaR strategies. The public names are in `strategies`."""
