"""Runs the same code on this checkout and on the first release, each in a process of its own."""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

RELEASE = "1d3afef"
CHECKOUT = Path(__file__).resolve().parents[1]


def released_tree(scratch: Path) -> Path:
    """A folder that holds the released package, taken from git."""
    tree = scratch / RELEASE
    if not tree.exists():
        archive = scratch / f"{RELEASE}.tar"
        subprocess.run(
            ["git", "archive", "-o", archive, RELEASE, "daskcca"], cwd=CHECKOUT, check=True
        )
        with tarfile.open(archive) as tar:
            tar.extractall(tree, filter="data")
    return tree


def python_in(tree: Path, *arguments: Any) -> str:
    """What Python prints, when it imports daskcca from this tree."""
    environment = {**os.environ, "PYTHONPATH": f"{tree}{os.pathsep}{CHECKOUT}"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=tree, env=environment, text=True)


def on_both(scratch: Path, script: str, *arguments: Any) -> tuple[Any, Any]:
    """The JSON that a script prints with the release, and with this checkout."""
    before, now = (
        json.loads(python_in(tree, "-W", "ignore", "-c", script, *arguments))
        for tree in (released_tree(scratch), CHECKOUT)
    )
    return before, now
