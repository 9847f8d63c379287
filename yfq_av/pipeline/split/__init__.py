"""One title, scored in parts by several processes, with the very result of a whole run."""
