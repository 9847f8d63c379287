"""Trial encodes: by the encoders in PyAV, or by a command of the user."""
