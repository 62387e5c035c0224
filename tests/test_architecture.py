"""Imports go one way, and the public surface changes only on purpose."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import daskcca

PACKAGE = Path(daskcca.__file__).parent
LAYERS = [
    "_version", "errors", "parameter_docs", "arrays", "display", "search", "storage", "execution",
    "readers", "data", "covariances", "results", "estimators", "inference", "plot",
    "reporting", "cli", "released_modules", "__main__",
]  # fmt: skip


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_layer_imports_a_later_one():
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = LAYERS.index(file.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in imports(file):
            if name.startswith("daskcca."):
                assert LAYERS.index(name.split(".")[1]) <= own, f"{file} imports {name}"


def test_search_is_free_of_dask_zarr_and_xarray():
    modules = ", ".join(f"daskcca.search.{file.stem}" for file in PACKAGE.glob("search/[a-z]*.py"))
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "scipy" in loaded
    assert not loaded & {"dask", "distributed", "zarr", "xarray", "pandas", "sklearn"}


def test_no_private_name_of_a_dependency_is_imported():
    names = {name for file in PACKAGE.rglob("*.py") for name in imports(file)}
    assert not [name for name in names if "._" in name and not name.startswith("daskcca.")]


def test_only_the_estimators_touch_an_estimators_private_members():
    members = {name for name in dir(daskcca.SparseCCACV) if re.fullmatch("_[a-z_]*[a-z]", name)}
    members = members - {"_facts"} | {"_fitted"}
    for layer in "results", "inference", "plot", "reporting", "cli":
        for file in (PACKAGE / layer).rglob("*.py"):
            nodes = ast.walk(ast.parse(file.read_text()))
            assert not members & {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def test_the_public_names():
    assert {name for name in daskcca.__all__ if getattr(daskcca, name)} == {
        "Covariance", "DaskCCAError", "DaskCCAWarning", "File", "InputError", "Plan",
        "ResourceError", "Significance", "SparseCCA", "SparseCCACV", "Stability", "StoreError",
        "__version__", "covariance", "exhaustive", "greedy_path", "holdout_test", "load",
        "open_covariance", "permutation_test", "plan", "plot", "report", "stability",
        "certify", "MultiSparseCCA", "MultiSparseCCACV",
    }  # fmt: skip
