"""Reduce a DuckDB, polars or Dask table to moments, inside its own engine."""
