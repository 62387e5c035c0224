"""What the registry needs from the reader of a format."""

from abc import abstractmethod
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from daskcca.errors import InputError
from daskcca.readers.field import Field
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.paths.parts import LocatedParts

Data = TypeVar("Data", contravariant=True)


@dataclass(frozen=True, kw_only=True)
class ViewRequest:
    """The view being opened: its name in messages, and the fsspec options for any URLs in it.

    `variables` holds the names of a fitted model's features, which are therefore not ids.
    """

    name: str
    storage_options: Mapping[str, Any] | None = field(repr=False)
    variables: Container[Hashable] = ()


class Reader(Protocol[Data]):
    """Opens one format. Subclass it for the defaults, and add it to `registry.READERS`.

    A path, URL or `File` arrives as a `LocatedFile`, and any other object as the user gave it.
    `Data` is the type of what the reader recognises. Every reader's module is always imported, so
    an optional library is imported only within `fields` and `frame`.

    Attributes
    ----------
    file_format
        Its entry where a message lists the formats of files; None for no entry.
    suffixes
        Lower-case endings that promise this format. A file so named that no reader recognises is
        reported as damaged.
    allows_features_in_rows
        Whether it honours that option of a `File`. Otherwise the option is refused.
    joins_files
        Whether it also takes `LocatedParts`: a list or pattern of files that it recognises.
    """

    file_format: str | None = None
    suffixes: tuple[str, ...] = ()
    allows_features_in_rows: bool = False
    joins_files: bool = False

    @abstractmethod
    def recognises(self, data: object) -> bool:
        """Whether this is the reader for `data`. It may be asked about anything, so it is cheap.

        An optional library's types are looked up in `sys.modules`: if the library has not been
        imported, `data` is none of its objects.
        """

    @abstractmethod
    def fields(self, data: Data, request: ViewRequest) -> list[Field]:
        """`data` as a view: one field for each array, unread where the format allows."""

    def frame(self, data: Data) -> pd.DataFrame:
        """`data` as a side table (samples, columns), with its text, indexed by any ids it has.

        By default a file is refused, and an object gives what NumPy makes of it.
        """
        if isinstance(data, LocatedFile | LocatedParts):
            raise InputError(f"{data} is not a table. Give a CSV, TSV, Parquet or .xlsx file.")
        return pd.DataFrame(np.asanyarray(data))  # pandas turns a mask into NaN
