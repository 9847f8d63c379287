"""The engine: the run over two files, the filter node and the scorer, with their results."""
