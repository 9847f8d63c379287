"""Rate-quality curves of many encodes of one reference."""
