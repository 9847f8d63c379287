"""Carrying one small payload per frame in a video file, without re-encoding it."""
