"""Whatever users pass as a view or a side table, opened without reading its values.

`registry` finds the `protocol.Reader` in `formats/` that recognises an input, and that reader
gives `Field`s. `paths/` and `cf/` hold what several formats share.
"""

from daskcca.readers.field import Field, LazyArray, index_coordinates, labels_along
from daskcca.readers.file import File
from daskcca.readers.registry import Opened, as_file, open_file, read_frame, to_fields, to_frame

__all__ = [
    "Field",
    "File",
    "LazyArray",
    "Opened",
    "as_file",
    "index_coordinates",
    "labels_along",
    "open_file",
    "read_frame",
    "to_fields",
    "to_frame",
]
