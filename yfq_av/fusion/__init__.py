"""Model files and prediction. Nothing here knows video."""
