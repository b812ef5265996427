"""The long-step simplex method, compiled."""
