"""The per-pixel loops of Cut-FUNQUE. Their planes are float32, with sides that are multiples of 64."""
