"""Readers of scenarios, plans, user lists and tracks."""
