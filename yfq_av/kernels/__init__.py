"""Numba kernels on plain arrays. Nothing here knows of files, frames or metric names."""
