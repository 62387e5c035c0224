"""NumPy's .npy files."""

from dataclasses import dataclass

import numpy as np

from daskcca.errors import InputError
from daskcca.readers.downloads import LocalFile
from daskcca.readers.field import Field
from daskcca.readers.input_paths import InputPath, reading
from daskcca.readers.variables import axis_names, check_values


@dataclass(frozen=True)
class NpyReader:
    """Maps the file anew for each read, so that neither a handle nor its pages are kept."""

    file: LocalFile
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with reading(self.file.place.address):
            mapped = _mapped(self.file)
            if mapped.shape != self.shape:
                raise InputError(f"{self.file.place} changed while it was being read. Run again.")
            return np.array(mapped[key], dtype=self.dtype)


def npy_field(place: InputPath) -> Field:
    file = LocalFile.of(place)
    mapped = _mapped(file)
    check_values(mapped.dtype, mapped.shape, str(place))
    return Field(
        NpyReader(file, mapped.shape, mapped.dtype.newbyteorder("=")),
        axis_names(None, mapped.ndim),
        address=place.address,
        stamp=place.file_stamp,
    )


def _mapped(file: LocalFile) -> np.ndarray:
    try:
        return np.load(file.path(), mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise InputError(
            f"{file.place} holds pickled Python objects, which are not safe to load. "
            "Save it as numbers: numpy.save(path, array.astype(float))."
        ) from None
