"""Where the ids, the annotations and the values are in each format."""

import csv
import posixpath
import re
from dataclasses import dataclass

from daskcca.errors import InputError
from daskcca.readers.formats.tables.numbers import is_text
from daskcca.readers.formats.tables.rows import excerpt

GCT = re.compile(r'\s*"?#1\.([23])(?![\w.])')
FEATURE_COUNTS = re.compile(r'\s*"?(# Program:featureCounts|Geneid\W+Chr\W+Start\W+End)')
_POSITIONS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_EXTRA_ATTRIBUTES = re.compile(r'--extraAttributes[\s"]+([\w,]+)')
# What aligners and their pipelines add to a sample's name.
_ALIGNMENT_SUFFIX = re.compile(
    r"([._-]?Aligned\.\w+(\.out)?|[._-](sorted|sort|markdup|dedup))*\.(bam|sam|cram)$"
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table's parts. Lines are given by their positions in the file, from 0.

    Attributes
    ----------
    header
        The names of all columns: the ids, the annotations, and then the samples.
    first_sample
        The position of the first column of values.
    annotations
        The positions of the columns that are kept as labels of the features.
    sample_lines, feature_lines
        The lines that describe the samples, and those of the features.
    short_names
        Other ids for the samples, if their columns are named after files.
    holds_counts
        Whether the values are counts, for which 1.500 is likelier to mean 1500 than one and a half.
    """

    delimiter: str
    header: list[str]
    first_sample: int
    annotations: range
    sample_lines: list[int]
    feature_lines: list[int]
    short_names: list[str] | None = None
    holds_counts: bool = False

    @property
    def samples(self) -> list[str]:
        return self.header[self.first_sample :]


def cells_of(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]


def find_layout(lines: list[str], where: str) -> Layout:
    filled = [at for at, line in enumerate(lines) if line.strip(" \t,;")]
    if not filled:
        raise InputError(f"{where} is empty. Check the export that wrote it.")
    if FEATURE_COUNTS.match(lines[filled[0]]):
        return _feature_counts(lines, filled, where)
    return _gct(lines, filled, where)


def _header(line: str) -> tuple[str, list[str]]:
    """Its delimiter and names. Both formats have tabs, until a spreadsheet saves them."""
    delimiter = next((mark for mark in "\t;," if mark in line), "\t")
    return delimiter, cells_of(line.rstrip(delimiter + " "), delimiter)


def _gct(lines: list[str], filled: list[int], where: str) -> Layout:
    version = GCT.match(lines[filled[0]])
    counts = re.findall(r'[^\s,;"]+', lines[filled[1]]) if len(filled) > 2 else []
    expected = 4 if version and version[1] == "3" else 2
    if not version or len(counts) != expected or not all(map(str.isdecimal, counts)):
        raise InputError(
            f"{where} begins with '{excerpt(lines[filled[0]])}', and is not GCT. That has a line "
            "with #1.2 and a line of two counts, or #1.3 and four. Correct those lines. For a "
            "plain table, name the file .tsv and give features_in_rows (--features-in-rows)."
        )
    n_features, n_samples, n_columns, n_rows = [*map(int, counts), 1, 0][:4]
    delimiter, header = _header(lines[filled[2]])
    found = max(0, len(filled) - 3 - n_rows), max(0, len(header) - 1 - n_columns)
    if found != (n_features, n_samples):
        raise InputError(
            f"{where}, line {filled[1] + 1} declares {n_features:,} features and {n_samples:,} "
            f"samples, but there are {found[0]:,} and {found[1]:,}. If the file is cut short, "
            "copy it again. If it was edited, correct that line."
        )
    return Layout(
        delimiter=delimiter,
        header=header,
        first_sample=1 + n_columns,
        annotations=range(1, 1 + n_columns),
        sample_lines=filled[3 : 3 + n_rows],
        feature_lines=filled[3 + n_rows :],
    )


def _feature_counts(lines: list[str], filled: list[int], where: str) -> Layout:
    comments = ""
    while filled and lines[filled[0]].lstrip(' "').startswith("#"):
        comments += lines[filled.pop(0)]
    delimiter, header = _header(lines[filled[0]]) if len(filled) > 1 else ("\t", [])
    if header[: len(_POSITIONS)] != _POSITIONS:
        raise InputError(
            f"{where} begins as featureCounts' output, but has no rows below the columns "
            f"{', '.join(_POSITIONS)}. Restore them. For a plain table, delete the first line and "
            "every column of annotations, and give features_in_rows (--features-in-rows)."
        )
    declared = _EXTRA_ATTRIBUTES.search(comments)
    extra = declared[1].split(",") if declared else []
    first_sample = len(_POSITIONS)
    examples = [cells_of(lines[at], delimiter) for at in (filled[1], filled[-1])]
    for name, *cells in list(zip(header, *examples, strict=False))[first_sample:]:
        if name not in extra and not all(map(is_text, cells)):
            break
        first_sample += 1
    samples = header[first_sample:]
    short = [_ALIGNMENT_SUFFIX.sub("", posixpath.basename(name)) for name in samples]
    return Layout(
        delimiter=delimiter,
        header=header,
        first_sample=first_sample,
        annotations=range(len(_POSITIONS), first_sample),  # the positions list every exon
        sample_lines=[],
        feature_lines=filled[1:],
        short_names=short if short != samples and len(set(short)) == len(short) else None,
        holds_counts=True,
    )
