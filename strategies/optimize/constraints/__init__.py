"""What a portfolio may hold: by name for users, and as arrays for the solvers."""
