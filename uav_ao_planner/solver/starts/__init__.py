"""First paths, and plain loops for when the optimiser has none."""
