"""Fitting a score to opinion data."""
