"""Why a file cannot be read, and what to do about it."""

from collections.abc import Sequence
from typing import Any

from daskcca.errors import InputError
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader

# Formats without a reader. A reader that lists one of these suffixes lifts its refusal.
_CONVERSIONS = {
    (".xls", ".xlsb", ".ods"): "Save it as .xlsx, or the sheet as CSV.",
    (".npz",): "Save the array on its own with numpy.save.",
}
# These may be text, so they are refused only if no delimiter is given.
_GENOTYPE_REMEDIES = {
    (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf"): "Convert it to VCF Zarr with bio2zarr's vcf2zarr.",
    (".pgen", ".bgen"): "Convert it with plink2 --make-bed.",
    (".bim", ".fam"): "Give the path of the .bed file beside it.",
    (".bed",): "It does not begin as PLINK's .bed files do; write it again with --make-bed.",
}
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")


def refuse_look_alikes(file: LocatedFile, readers: Sequence[Reader[Any]]) -> None:
    """Files that a reader could mistake for its own: .npz and .ods are zip archives."""
    if file.kind == "file" and not _is_promised(file, readers):
        for suffixes, remedy in _CONVERSIONS.items():
            if file.name.endswith(suffixes):
                raise InputError(f"Cannot read {file}. {_known_formats(readers)} {remedy}")
    if file.signature.startswith(b"version https://git-lfs"):
        raise InputError(f"{file} is a Git LFS pointer, not the data. Run 'git lfs pull'.")


def refuse_absent_or_damaged(file: LocatedFile, readers: Sequence[Reader[Any]]) -> None:
    """For a file that no reader recognises: raise if the cause can be told."""
    if file.kind == "absent":
        raise FileNotFoundError
    if file.kind == "web page":
        raise InputError(f"{file} is a web page. Give the address of the raw file.")
    if file.name in _ZARR_METADATA:
        raise InputError(f"{file} is Zarr metadata. Give the folder that holds it.")
    if file.signature.startswith(b"FEA1"):
        raise InputError(f"{file} is Feather 1, from before Arrow's own files. Write it again.")
    if _is_promised(file, readers):
        raise InputError(f"{file} is damaged, or is not what its name says. Write it again.")


def unknown_format(file: LocatedFile, readers: Sequence[Reader[Any]]) -> InputError:
    for suffixes, remedy in _GENOTYPE_REMEDIES.items():
        if file.name.endswith(suffixes):
            return InputError(f"Cannot read {file}. {remedy}")
    return InputError(
        f"The format of {file} is not known. {_known_formats(readers)} "
        "If it is a table, give its delimiter (delimiter=, --delimiter)."
    )


def cannot_be_joined(first: LocatedFile, other: LocatedFile) -> InputError:
    return InputError(
        f"{first} and {other} cannot be joined: only NetCDF files can, or Parquet and Arrow files. "
        "Narrow the pattern. If they are different fields of the same samples, give a list."
    )


def _is_promised(file: LocatedFile, readers: Sequence[Reader[Any]]) -> bool:
    """Whether the file's name promises a format that has a reader."""
    return any(file.name.endswith(reader.suffixes) for reader in readers)


def _known_formats(readers: Sequence[Reader[Any]]) -> str:
    *others, last = [reader.file_format for reader in readers if reader.file_format]
    return f"daskcca reads {', '.join(others)}, and {last}."
