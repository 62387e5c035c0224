"""A GCT or featureCounts table as a field (sample, feature), or as a side table."""

import re
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few
from daskcca.readers import memory
from daskcca.readers.choices import requested
from daskcca.readers.field import Field
from daskcca.readers.formats.expression.body import Body, checked_cells, read_body
from daskcca.readers.formats.expression.layouts import (
    FEATURE_COUNTS,
    GCT,
    Layout,
    cells_of,
    find_layout,
)
from daskcca.readers.formats.tables import loading, values
from daskcca.readers.formats.tables.header import TableLayout, check_distinct
from daskcca.readers.formats.tables.reader import TableReader
from daskcca.readers.formats.tables.rows import Row
from daskcca.readers.formats.tables.text import opening_text, read_lines
from daskcca.readers.id_columns import GIVEN_NAME, with_columns
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.retries import retried

_GCT_NAME = re.compile(r"\.gct(\.(gz|bz2|xz))?$")
_OPENING_BYTES = 256  # hold either format's first words, also in UTF-16
_ABSENT_ANNOTATIONS = ("-666", "-666.0")  # the Connectivity Map's mark


class ExpressionTableReader(Reader[LocatedFile]):
    """Its features are in rows, whatever the options say. `var` names some of those rows."""

    file_format = "GCT, featureCounts"
    suffixes = (".gct",)
    allows_features_in_rows = True

    def recognises(self, data: object) -> bool:
        if not (isinstance(data, LocatedFile) and data.kind == "file"):
            return False
        if _GCT_NAME.search(data.name) and not data.options.delimiter:
            return True
        opening = opening_text(retried(partial(_opening, data)))
        if GCT.match(opening):  # in a table by another name, that may be a comment
            return bool(_GCT_NAME.search(data.name) or re.search(r"\n\W*\d+\W+\d+", opening))
        return bool(FEATURE_COUNTS.match(opening))

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        with memory.loading(str(data), loading.REMEDY):
            if (read := _read(data)) is None:
                return TableReader().fields(data, request)
            lines, layout = read
            body = _body(lines, layout, requested(data.options.var), data)
        ids = {"sample": layout.samples, "feature": body.labels[0]}
        coords = xr.Dataset(coords={dim: np.array(own, object) for dim, own in ids.items()})
        coords.variables["sample"].encoding[GIVEN_NAME] = None
        if layout.short_names:
            coords = coords.assign_coords(sample_name=("sample", np.array(layout.short_names)))
        names = [layout.header[at] for at in layout.annotations]
        annotations = body.labels[list(layout.annotations)].set_axis(names, axis=1)
        field = Field(
            array=body.values,
            dims=("sample", "feature"),
            coords=with_columns(coords, annotations, "feature"),
            address=data.input_path.address,
        )
        return [field]

    def frame(self, data: LocatedFile) -> pd.DataFrame:
        """The rows that `var` names; else those that describe the samples, if any; else all."""
        with memory.loading(str(data), loading.REMEDY):
            if (read := _read(data)) is None:
                return TableReader().frame(data)
            lines, layout = read
            described = {_id(lines[at], layout): at for at in layout.sample_lines}
            wanted = requested(data.options.var) or list(described)
            columns = {
                name: _annotation(lines, described[name], layout, data)
                for name in wanted
                if name in described
            }
            features = [name for name in wanted if name not in described]
            if features or not wanted:
                body = _body(lines, layout, features, data)
                check_distinct(body.labels[0].tolist(), "row", str(data))
                columns |= dict(zip(body.labels[0], body.values.T, strict=True))
        frame = pd.DataFrame(columns, columns=wanted or None)
        return frame.set_axis(pd.Index(layout.samples, dtype=object))


def _opening(data: LocatedFile) -> bytes:
    """The file's first bytes, decompressed. Plain text needs no further request."""
    if not loading.is_compressed(data.signature) and b"\0" not in data.signature:
        return data.signature
    if not (TableReader().recognises(data) or data.options.delimiter):
        return b""
    fs, path = data.input_path.fs, data.input_path.path
    with fs.open(path, "rb", block_size=0, cache_type="none") as stored:
        return loading.decompressed(stored, data.signature).read(_OPENING_BYTES)


def _read(data: LocatedFile) -> tuple[list[str], Layout] | None:
    """None for a table whose options pick its columns, as those of any other table do."""
    options, where = data.options, str(data)
    wanted = requested(options.var)
    may_be_plain = TableReader().recognises(data) or bool(options.delimiter)
    copies = 0 if wanted else 1
    lines = read_lines(loading.load(data, copies), options.encoding, where)
    try:
        layout = find_layout(lines, where)
    except InputError:
        if may_be_plain and not _GCT_NAME.search(data.name) and (wanted or _is_bare(lines)):
            return None
        raise
    if may_be_plain and wanted and set(wanted) <= set(layout.header):
        return None
    if not layout.samples or not layout.feature_lines:
        raise InputError(f"{where} has no samples or no features. Check the export that wrote it.")
    check_distinct(layout.samples, "column", where)
    return lines, layout


def _is_bare(lines: list[str]) -> bool:
    """Whether it is featureCounts' output with the annotations cut away, as is often done."""
    header = next((line for line in lines if line.strip() and "#" not in line[:2]), "")
    return not GCT.match(lines[0]) and not re.search(r"\W(Chr|Start|End|Strand|Length)\W", header)


def _id(line: str, layout: Layout) -> str:
    if line.startswith('"'):
        return cells_of(line, layout.delimiter)[0]
    return line.partition(layout.delimiter)[0].strip()


def _body(lines: list[str], layout: Layout, wanted: list[str], data: LocatedFile) -> Body:
    """The `wanted` features in that order; all if there are none."""
    places = layout.feature_lines
    if wanted:
        by_id: dict[str, list[int]] = {}
        for at in places:
            by_id.setdefault(_id(lines[at], layout), []).append(at)
        if unknown := [name for name in wanted if name not in by_id]:
            described = [_id(lines[at], layout) for at in layout.sample_lines]
            about = f" Its samples are described by {a_few(described, 30)}." if described else ""
            raise InputError(
                f"{data} has no feature {a_few(unknown)} (var, --x-var, --y-var). "
                f"It has {a_few(by_id, most=6)}.{about}"
            )
        places = [at for name in wanted for at in by_id[name]]
    return read_body(lines, places, layout, data.options.decimal, str(data))


def _annotation(lines: list[str], at: int, layout: Layout, data: LocatedFile) -> pd.Series:
    """A line that describes the samples, as numbers or as labels (samples,)."""
    cells = checked_cells(lines, at, layout, str(data))
    texts = ["" if cell in _ABSENT_ANNOTATIONS else cell for cell in cells[layout.first_sample :]]
    rows = [Row(line=at + 1, joined=text) for text in texts]
    column = TableLayout(names={0: cells[0]}, rows=rows, has_header=True)
    notation = values.notation_of(column, [0], data.options.decimal)
    return values.read_columns(column, [0], notation, str(data))[cells[0]]
