"""Sparse canonical correlation analysis on data too big for memory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daskcca._version import __version__
from daskcca.errors import DaskCCAError, DaskCCAWarning, InputError, ResourceError, StoreError
from daskcca.released_modules import install_finder as _install_finder

if TYPE_CHECKING:
    from daskcca import plot
    from daskcca.covariances.covariance import Covariance
    from daskcca.covariances.entry_points import covariance, open_covariance, plan
    from daskcca.covariances.planning.plan import Plan
    from daskcca.estimators.multi_sparse_cca import MultiSparseCCA
    from daskcca.estimators.multi_sparse_cca_cv import MultiSparseCCACV
    from daskcca.estimators.saving.loading import load
    from daskcca.estimators.sparse_cca import SparseCCA
    from daskcca.estimators.sparse_cca_cv import SparseCCACV
    from daskcca.inference.holdout import holdout_test
    from daskcca.inference.permutation import permutation_test
    from daskcca.inference.significance import Significance
    from daskcca.inference.stability import Stability, stability
    from daskcca.readers.file import File
    from daskcca.reporting.page import report
    from daskcca.results.proofs import certify
    from daskcca.results.searches import exhaustive, greedy_path

__all__ = [
    "Covariance",
    "DaskCCAError",
    "DaskCCAWarning",
    "File",
    "InputError",
    "MultiSparseCCA",
    "MultiSparseCCACV",
    "Plan",
    "ResourceError",
    "Significance",
    "SparseCCA",
    "SparseCCACV",
    "Stability",
    "StoreError",
    "__version__",
    "certify",
    "covariance",
    "exhaustive",
    "greedy_path",
    "holdout_test",
    "load",
    "open_covariance",
    "permutation_test",
    "plan",
    "plot",
    "report",
    "stability",
]

# Imported on first use, so that the command line's help and the workers stay light.
_HOMES = {
    "covariances.covariance": ("Covariance",),
    "covariances.entry_points": ("covariance", "open_covariance", "plan"),
    "covariances.planning.plan": ("Plan",),
    "estimators.sparse_cca_cv": ("SparseCCACV",),
    "estimators.multi_sparse_cca": ("MultiSparseCCA",),
    "estimators.multi_sparse_cca_cv": ("MultiSparseCCACV",),
    "estimators.saving.loading": ("load",),
    "inference.significance": ("Significance",),
    "inference.permutation": ("permutation_test",),
    "inference.holdout": ("holdout_test",),
    "inference.stability": ("Stability", "stability"),
    "readers.file": ("File",),
    "estimators.sparse_cca": ("SparseCCA",),
    "reporting.page": ("report",),
    "results.proofs": ("certify",),
    "results.searches": ("exhaustive", "greedy_path"),
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("daskcca.plot")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"daskcca.{home}"), name)
    raise AttributeError(f"module 'daskcca' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


def _blank_estimator(name: str) -> Any:
    """What a pickle of an estimator calls first. Pickles name it, so it must stay here for good."""
    return object.__new__(__getattr__(name))


_install_finder()
