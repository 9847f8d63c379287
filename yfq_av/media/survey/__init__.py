"""Deciding from a few matched frames, before the run, which pixels of the two sides belong together."""
