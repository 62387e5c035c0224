"""Σ in a resumable, checksummed Zarr store."""
