"""Whatever users pass as a view or a side table, opened without reading its values.

`registry` finds the `protocol.Reader` in `formats/` that recognises an input, and that reader
gives `Field`s. `paths/` and `cf/` hold what several formats share.
"""

from daskcca.readers.field import Field, LazyArray, index_coordinates, labels_along, plain_index
from daskcca.readers.file import File
from daskcca.readers.formats.netcdf_parts.reader import with_files_joined
from daskcca.readers.members import is_list_of_fields
from daskcca.readers.registry import Opened, open_file, read_frame, to_fields
from daskcca.readers.side_tables import SideTable, open_side_table, read_side_table

__all__ = [
    "Field",
    "File",
    "LazyArray",
    "Opened",
    "SideTable",
    "index_coordinates",
    "is_list_of_fields",
    "labels_along",
    "open_file",
    "open_side_table",
    "plain_index",
    "read_frame",
    "read_side_table",
    "to_fields",
    "with_files_joined",
]
