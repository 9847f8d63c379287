"""Sound, reduced as it streams past to what a comparison needs, and placed against the picture."""
