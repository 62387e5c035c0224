"""AnnData and MuData.

`parts.Parts` is one data set, whether it is an object, an HDF5 file or a Zarr group. `views` and
`side_tables` take from it what a `File`'s `var` names.
"""
