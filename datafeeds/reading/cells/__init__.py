"""What cells and columns say, as dates and as numbers."""
