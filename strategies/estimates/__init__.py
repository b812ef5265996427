"""What the longer past says of means and volatility. The forecast and the dynamic scenarios both build on it."""
