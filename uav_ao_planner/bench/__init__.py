"""Measuring the solver against its rivals, and reporting it."""
