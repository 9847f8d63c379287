"""Many pairs, on this machine or on a Dask cluster."""
