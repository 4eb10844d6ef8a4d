"""The methods we compare with."""
