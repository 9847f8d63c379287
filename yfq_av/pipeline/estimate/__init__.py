"""The mean of a title from some samples of it."""
