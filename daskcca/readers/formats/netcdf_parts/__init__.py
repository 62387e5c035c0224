"""One variable in many NetCDF files, joined along the samples once their dimension is known."""
