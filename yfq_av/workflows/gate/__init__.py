"""Pass or fail, for pipelines."""
