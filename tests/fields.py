"""One field of a reader, and its values."""

import numpy as np

from daskcca.readers import to_fields


def field_of(data):
    (field,) = to_fields(data, "X", None)
    return field


def values_of(field):
    return np.asarray(field.array[tuple(slice(0, size) for size in field.array.shape)])
