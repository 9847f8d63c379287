"""Each metric as a short recipe over the kernels: transform, atoms, keys and direction."""
