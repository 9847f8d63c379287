"""Bringing both sides to one size, orientation and pixel format, and saying what that took."""
