"""The optional libraries that some formats need."""

import importlib
from typing import Any

from daskcca.errors import InputError


def optional_library(module: str, *, extra: str, needed_by: str) -> Any:
    """The imported module. `needed_by` opens the message if it is absent: "a.nc is NetCDF"."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"{needed_by}, which needs the {package} package. "
            f"Install daskcca's '{extra}' extra, or run: pip install {package}"
        ) from None
