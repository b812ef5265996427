"""The present: what a user holds, what it is worth at the last prices, and the orders from there to a target."""
