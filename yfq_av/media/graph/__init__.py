"""FFmpeg's filtergraph text, which PyAV cannot parse, and the native graphs that it describes."""
