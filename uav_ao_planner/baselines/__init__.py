"""The methods we compare with, and the benchmark."""
