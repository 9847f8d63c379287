"""Running a filter graph in which ``yfq`` is one more filter."""
