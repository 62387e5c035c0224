"""The saved work on one set of samples: all of a job's, or a training set."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Index, as_array
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.on_demand.saved.keeper import Keeper
from daskcca.covariances.on_demand.saved.run import ALL_SAMPLES, ROWS, SURVEY, Piece
from daskcca.covariances.store.manifest import decode_missing_values, encode_missing_values
from daskcca.covariances.survey import SurveyResult
from daskcca.storage.pieces import digest


class SavedWork(NamedTuple):
    """The pieces in one ``folder`` of a run. Keys are relative to it."""

    keeper: Keeper
    folder: str = ALL_SAMPLES

    def of_subset(self, rows: Index) -> "SavedWork":
        """For these of the job's kept samples."""
        return self._replace(folder=f"subset-{digest(as_array(rows).astype('<i8'))}")

    def names(self, kind: str) -> list[str]:
        return self.keeper.names(f"{self.folder}/{kind}")

    def read(self, key: str) -> Piece | None:
        (piece,) = self.keeper.read([f"{self.folder}/{key}"])
        return piece

    def write(self, key: str, piece: Piece, replaces: str | None = None) -> bool:
        obsolete = [f"{self.folder}/{replaces}"] if replaces else []
        return self.keeper.write({f"{self.folder}/{key}": piece}, obsolete)

    def survey(self, compute: Callable[[], SurveyResult]) -> tuple[SurveyResult, bool]:
        """The saved one, or else ``compute()``; and whether it was the saved one."""
        piece = self.read(SURVEY) if SURVEY in self.names("") else None
        found = compute() if piece is None else _decode_survey(piece)
        if self.folder == ALL_SAMPLES:
            self.keeper.begin(found)
        if piece is None:
            self.write(SURVEY, _encode_survey(found))
        return found, piece is not None

    def row_positions(self) -> set[int]:
        return {int(name) for name in self.names(ROWS) if name.isdecimal()}

    def read_rows(self, positions: list[int]) -> dict[int, Floats]:
        """Those that are sound."""
        pieces = self.keeper.read([f"{self.folder}/{ROWS}/{at}" for at in positions])
        found = zip(positions, pieces, strict=True)
        return {at: piece.arrays["row"] for at, piece in found if piece is not None}

    def write_rows(self, rows: dict[int, Floats]) -> bool:
        """Each is a piece of its own, so that it can be read and checked alone."""
        pieces = {at: Piece(header={}, arrays={"row": row}) for at, row in rows.items()}
        return self.keeper.write({f"{self.folder}/{ROWS}/{at}": own for at, own in pieces.items()})


def _encode_survey(found: SurveyResult) -> Piece:
    header, arrays = encode_missing_values(found.missing_values)
    moments = found.column_moments
    return Piece(
        header={**header, "count": int(moments.count)},
        arrays={**arrays, "moments": moments.as_array()},
    )


def _decode_survey(piece: Piece) -> SurveyResult:
    """Without the digests of the samples, which the run's manifest holds."""
    moments = np.array(piece.arrays["moments"])
    return SurveyResult(
        missing_values=decode_missing_values(*piece),
        column_moments=ColumnMoments.from_array(piece.header["count"], moments),
        sample_digests=[],
    )
