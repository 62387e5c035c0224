"""An AnnData or MuData as its parts, each under the path that it has in a file."""

from abc import ABC, abstractmethod
from typing import Literal

import pandas as pd

from daskcca.readers.field import Field

Kind = Literal["matrix", "table", "group"]


class Parts(ABC):
    """Paths are the likes of "X", "layers/counts" and "mod/rna/obs". ``where`` is for messages."""

    where: str

    @abstractmethod
    def kind(self, path: str) -> Kind | None:
        """None if there is no such part. A table's column may count as a matrix, or as absent."""

    @abstractmethod
    def members(self, path: str) -> list[str]:
        """The names within a group; none if it is absent."""

    @abstractmethod
    def matrix(self, path: str) -> Field:
        """A dense or sparse array, unread. It need not have labels."""

    @abstractmethod
    def row_names(self, path: str) -> pd.Index | None:
        """Those of a table, without reading its columns; None if there are none."""

    @abstractmethod
    def table(self, path: str) -> pd.DataFrame:
        """A whole table, indexed by its row names."""

    def modalities(self) -> list[str]:
        """Those of a MuData. An AnnData has none."""
        return self.members("mod")

    def split(self, name: str) -> tuple[str, str]:
        """What a user wrote, as a modality's prefix ("mod/rna/" or "") and the path below it."""
        name = name.strip("/")
        modality, _, below = name.removeprefix("mod/").partition("/")
        return (f"mod/{modality}/", below) if modality in self.modalities() else ("", name)
