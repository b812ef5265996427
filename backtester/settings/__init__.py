"""What a run is asked to do: one typed record, and the groups of settings within it."""
