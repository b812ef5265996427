"""Readers of the tables other than prices."""
