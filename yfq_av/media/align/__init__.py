"""Finding the reference frame that each distorted frame shows."""
