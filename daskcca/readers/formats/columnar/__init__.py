"""Parquet and Arrow: typed columns in groups of rows, which the workers read piece by piece."""
