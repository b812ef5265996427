"""Volumes in their several units, and what they say of positions that are large for their markets."""
