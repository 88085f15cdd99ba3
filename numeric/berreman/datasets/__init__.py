"""Sweeps on a grid, as xarray Datasets in memory or lazily on Dask."""
