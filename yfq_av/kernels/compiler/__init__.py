"""Turning a kernel into object code. Only a cache miss imports this package, and numba with it."""
