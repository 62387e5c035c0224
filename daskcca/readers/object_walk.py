"""Looks through everything that an object would carry to a worker, however it is wrapped."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from distributed import Future

_VALUES = (np.ndarray, pd.DataFrame, pd.Series, pd.Index, bytes, Future)  # nothing lies within


class _Walker(cloudpickle.Pickler):
    """Pickling visits all that a task would carry. The pickle itself is thrown away."""

    def __init__(self, visit: Callable[[Any], bool]) -> None:
        super().__init__(self, protocol=5)
        self._visit = visit

    def write(self, _: Any) -> None:
        pass

    def persistent_id(self, item: Any) -> int | None:
        # Any id stops the descent.
        return 0 if isinstance(item, _VALUES) or self._visit(item) else None


def walk(root: Any, visit: Callable[[Any], bool]) -> bool:
    """Call ``visit`` on ``root`` and its parts, classes and functions included.

    ``visit`` returns True to skip an item's parts. The result is False if the walk ended early, at
    something that cannot be pickled.
    """
    try:
        _Walker(visit).dump(root)
    except Exception:
        return False
    return True
