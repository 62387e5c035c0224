"""Zarr arrays and groups, v2 and v3."""
