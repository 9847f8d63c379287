"""The jobs built on the engine: ladder, gate, batch, filter graph, annotate and train."""
