"""Prints pip constraints that pin each dependency of the product to its declared lower bound."""

import re
import sys
import tomllib
from pathlib import Path

_PRODUCT_EXTRAS = ("plot", "netcdf", "parquet", "excel", "plink", "anndata", "s3")
_BOUNDED = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\w.]+)(,.*)?")


def main() -> None:
    path = Path(__file__).resolve().parents[1] / "pyproject.toml"
    project = tomllib.loads(path.read_text())["project"]
    requirements = list(project["dependencies"])
    for extra in _PRODUCT_EXTRAS:
        requirements += project["optional-dependencies"][extra]
    for requirement in requirements:
        if (bound := _BOUNDED.fullmatch(requirement)) is None:
            sys.exit(f"Give {requirement!r} a lower bound in {path.name}, as NAME>=VERSION.")
        print(f"{bound['name']}=={bound['version']}")


if __name__ == "__main__":
    main()
