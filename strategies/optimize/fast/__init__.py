"""The default solver, which works on the few scenarios that matter. See docs/solver.md."""
