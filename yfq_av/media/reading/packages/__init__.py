"""HLS and DASH on disk: a manifest of either kind becomes a list of renditions, and one reader plays them."""
