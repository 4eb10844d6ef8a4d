"""One path on its way to a local optimum."""
