"""The charts and tables of a run or a comparison, by section. Each function gives None where it has nothing to show."""
