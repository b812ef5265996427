"""Measuring cells alike, ranking them, and testing the best for luck."""
