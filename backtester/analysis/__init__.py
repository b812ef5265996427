"""Measuring a run: its metrics, and how far they can be trusted."""
