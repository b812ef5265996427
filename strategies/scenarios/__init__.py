"""Returns at each exit moment, and the generators that make them. The public names are in `strategies`."""
