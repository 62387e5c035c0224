"""VCF Zarr, as bio2zarr and sgkit write it: in a store, or opened in xarray."""
