"""Everything that touches PyAV: open, decode, conform, align and tag. Nothing here knows the metrics."""
