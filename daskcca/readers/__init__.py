"""Whatever users pass as a view or a side table, opened without reading its values."""

from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.file import File
from daskcca.readers.objects import Opened, as_file, to_fields
from daskcca.readers.registry import open_file, read_frame
from daskcca.readers.variables import data_variables
from daskcca.readers.zarrs.arrays import zarr_field
from daskcca.readers.zarrs.groups import zarr_fields

__all__ = [
    "Field",
    "File",
    "Opened",
    "as_file",
    "data_variables",
    "index_coordinates",
    "open_file",
    "read_frame",
    "to_fields",
    "zarr_field",
    "zarr_fields",
]
