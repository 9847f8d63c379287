"""From a source to its settings: the CRF, or the ladder, that gives a target."""
