"""Running cells: here, in worker processes or on a cluster."""
