"""Many solves, each from the one before: continuation and sweeps."""
