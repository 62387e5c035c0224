"""NumPy's .npy files."""

from dataclasses import dataclass

import numpy as np

from daskcca.errors import InputError
from daskcca.readers.checks import check_values
from daskcca.readers.choices import requested
from daskcca.readers.field import Field, axis_names
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import changed_while_read, reading
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest


@dataclass(frozen=True)
class LazyNpyArray:
    """A `LazyArray` that maps the file anew for each read, so as to keep no handle or pages."""

    file: LocalFile
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with reading(self.file.input_path.address):
            mapped = _mapped(self.file)
            if mapped.shape != self.shape:
                raise changed_while_read(self.file.input_path)
            return np.array(mapped[key], dtype=self.dtype)


class NpyReader(Reader[LocatedFile]):
    """One field without labels."""

    file_format = ".npy"
    suffixes = (".npy",)

    def recognises(self, data: object) -> bool:
        return isinstance(data, LocatedFile) and data.signature.startswith(b"\x93NUMPY")

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        if requested(data.options.var):
            raise InputError(f"{data} holds one unnamed array. Leave out var (--x-var, --y-var).")
        file = LocalFile.of(data.input_path)
        mapped = _mapped(file)
        check_values(mapped.dtype, mapped.shape, str(data))
        field = Field(
            array=LazyNpyArray(file=file, shape=mapped.shape, dtype=mapped.dtype.newbyteorder("=")),
            dims=axis_names(None, mapped.ndim),
            address=data.input_path.address,
            stamp=data.input_path.file_stamp,
        )
        return [field]


def _mapped(file: LocalFile) -> np.ndarray:
    try:
        return np.load(file.path(), mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise InputError(
            f"{file.input_path} holds pickled Python objects, which are not safe to load. "
            "Save it as numbers: numpy.save(path, array.astype(float))."
        ) from None
