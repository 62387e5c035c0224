"""Lets `pickle` find the classes that pickles of the first release name by their inner modules.

Those modules are gone, so an import finder makes each one up when `pickle` asks for it.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_OLD_RECORDS = "daskcca.estimators.saving.released_pickles"
_CLASSES_BY_OLD_MODULE: dict[str, dict[str, str]] = {
    "daskcca.covariances.estimate": {"Description": _OLD_RECORDS},
    "daskcca.covariances.planner": {"Plan": "daskcca"},
    "daskcca.inference.cv": {"SparseCCACV": "daskcca"},
    "daskcca.inputs": {},
    "daskcca.inputs.confounds": {"Confound": _OLD_RECORDS},
    "daskcca.inputs.field": {"File": "daskcca"},
    "daskcca.inputs.labels": {"FeatureLabels": _OLD_RECORDS, "Grid": _OLD_RECORDS},
    "daskcca.results.estimator": {"SparseCCA": "daskcca"},
    "daskcca.results.fitted": {"Fitted": _OLD_RECORDS, "Variates": _OLD_RECORDS},
    "daskcca.search.path": {"Path": _OLD_RECORDS},
}


class _OldModuleFinder(MetaPathFinder, Loader):
    """Makes an old module that holds nothing but the classes that pickles name in it."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _CLASSES_BY_OLD_MODULE:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        for name, home in _CLASSES_BY_OLD_MODULE[module.__name__].items():
            setattr(module, name, resolve_name(f"{home}:{name}"))


def install_finder() -> None:
    """Last in line, so that it is asked only for modules that do not exist."""
    sys.meta_path.append(_OldModuleFinder())
