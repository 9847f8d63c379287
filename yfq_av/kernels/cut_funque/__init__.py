"""Cut-FUNQUE's per-pixel loops. Their planes are float32, with sides that are multiples of 64."""
