"""Where the table is in a grid, and what each of its columns is for: in `records` for plain tables, else for prices."""
