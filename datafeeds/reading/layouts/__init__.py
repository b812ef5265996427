"""Where the table is in a grid, and what each of its columns is for."""
