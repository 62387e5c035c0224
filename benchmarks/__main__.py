"""Runs benchmarks, each in a fresh process so that none inherits another's memory."""

import argparse
import platform
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Folders

# The module of each benchmark, which is a function of the same name that takes `Folders`.
BENCHMARKS = {
    "tall": "tall",
    "tall_variants": "tall",
    "cross_validation": "tall",
    "scaling": "tall",
    "stored_path": "wide",
    "on_demand": "wide",
    "resuming": "resuming",
    "sketch": "wide",
    "million_features": "wide",
    "tall_and_wide": "wide",
    "out_of_core": "out_of_core",
    "single_cell": "single_cell",
    "genotypes": "genotypes",
    "full_path": "searches",
    "exact_path": "searches",
    "proofs": "proofs",
    "optimality": "proofs",
    "refined_fits": "refinement",
    "permutations": "refinement",
    "large_refinement": "refinement",
    "cold_start": "refinement",
    "auto_ridge": "ridge",
    "ridge_cost": "ridge",
    "many_views": "many_views",
    "error_rates": "significance",
    "peers": "peers",
    "peer_times": "peers",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--folder", type=Path, help="where generated data goes; needs 25 GiB")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="the public data sets that some benchmarks read; docs/benchmarks.md lists them",
    )
    parser.add_argument("--in-this-process", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
    if options.data is not None and not options.data.is_dir():
        parser.error(f"--data names {options.data}, which is not a folder")
    if options.in_this_process:
        (name,) = options.names
        benchmark = getattr(import_module(f"benchmarks.{BENCHMARKS[name]}"), name)
        benchmark(Folders(scratch=options.folder, data=options.data))
        return 0
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "dask", "zarr"))
    print(f"Python {platform.python_version()}, {packages}")
    failures = 0
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for name in options.names or BENCHMARKS:
            print(f"\n{name}", flush=True)
            command = ["-m", "benchmarks", name, "--folder", folder, "--in-this-process"]
            if options.data is not None:
                command += ["--data", str(options.data)]
            failures += subprocess.run([sys.executable, *command]).returncode != 0
    return failures


if __name__ == "__main__":
    sys.exit(main())
