"""The mean of a title from some stretches of it."""
