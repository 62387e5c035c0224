"""The CF conventions, which NetCDF, Zarr and xarray share: variables, labels and packing."""
