"""Runs on disk: a folder of CSV tables, two reports and `run.json`. docs/reports.md has the format."""

from backtester.saved.folders import check_destination, new_folder
from backtester.saved.reading import load

__all__ = ["check_destination", "load", "new_folder"]
