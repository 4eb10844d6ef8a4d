"""Readers, writers and plots."""
