"""The inventory: each thing in the reference, and whether the encode has kept, converted or lost it."""
