"""The hot loops. Those in `numpy` have a twin in `numba`; the others are written once."""
