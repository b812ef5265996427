"""A broker's statement of positions, or any table of shares, values or weights.

`sections` finds the tables, `lines` reads their rows, `totals` and `balances` find what the file says that it all comes
to, and `positions` joins these and checks that they agree.
"""
