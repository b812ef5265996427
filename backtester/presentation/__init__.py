"""From results to documents: what a report says, and in what order. The `reports` package sets them."""
