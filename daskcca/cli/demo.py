"""The demo: made-up data with planted variables, and the main job run on it."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click
import numpy as np
import zarr
from dask.system import CPU_COUNT
from dask.utils import format_bytes

import daskcca
from daskcca.arrays import spans
from daskcca.cli.cluster import checked_size, local_cluster
from daskcca.cli.messages import say
from daskcca.display import Facts, Table, as_text
from daskcca.errors import ResourceError, StoreError
from daskcca.execution.active import active_executor
from daskcca.execution.tasks import Task
from daskcca.storage.urls import absolute, redact

_FEATURES = 500  # in each view
_CHUNK = (8192, 250)  # 8 MB
_LEAST_SAMPLES = 1000  # with fewer, noise could outrank the weakest planted variable
_MOST_WORKERS = 4  # more would take longer to start than they save
_STORE_BYTES = 2**27  # room for Σ and its checkpoints
_PLANTED = {"x": [17, 101, 230, 342, 488], "y": [3, 77, 208, 315, 451]}
_LOADINGS = np.array([0.9, -0.8, 0.7, 0.6, -0.5], np.float32)


def _write_rows(arrays: dict[str, zarr.Array], rows: range) -> None:
    generator = np.random.default_rng(rows.start)
    shared = generator.standard_normal((len(rows), 1), np.float32)
    for view, array in arrays.items():
        values = generator.standard_normal((len(rows), _FEATURES), np.float32)
        values[:, _PLANTED[view]] += shared * _LOADINGS
        array[rows.start : rows.stop] = values


def _write_data(folder: str, count: int) -> list[str]:
    paths = {view: os.path.join(folder, f"{view}.zarr") for view in _PLANTED}
    create = partial(
        zarr.create_array,
        shape=(count, _FEATURES),
        chunks=_CHUNK,
        dtype="float32",
        compressors=None,
    )
    arrays = {view: create(path) for view, path in paths.items()}
    say(f"1/3 Writing {count:,} samples of {_FEATURES} + {_FEATURES} features to Zarr")
    steps = spans(count, _CHUNK[0])
    tasks = (Task("write-demo-data", partial(_write_rows, arrays, rows)) for rows in steps)
    for _ in active_executor().map("Writing data", tasks, len(steps)):
        pass
    return list(paths.values())


@contextmanager
def _folder(asked: str | None, size: int) -> Iterator[str]:
    """The folder that was asked for, which stays; or a temporary one, which goes."""
    if asked and os.path.exists(asked) and (not os.path.isdir(asked) or os.listdir(asked)):
        raise StoreError(f"{redact(asked)} is not empty. Give --folder a new folder.")
    folder = absolute(asked) if asked else tempfile.mkdtemp(prefix="daskcca-demo-")
    try:
        os.makedirs(folder, exist_ok=True)
        if (free := shutil.disk_usage(folder).free) < size + _STORE_BYTES:
            raise ResourceError(
                f"The demo needs {format_bytes(size)} of disk, but {redact(folder)} has "
                f"{format_bytes(free)} free. Use a smaller --size or another --folder."
            )
        yield folder
    finally:
        if not asked:
            shutil.rmtree(folder, ignore_errors=True)


def _verdict(model: Any) -> Facts:
    """The planted variables against those that were found."""
    rows, hits = [], 0
    for view, weights in ("x", model.x_weights_[:, 0]), ("y", model.y_weights_[:, 0]):
        for feature in sorted({*_PLANTED[view], *np.flatnonzero(weights).tolist()}):
            is_planted, is_found = feature in _PLANTED[view], bool(weights[feature])
            hits += is_planted and is_found
            answers = ["yes" if flag else "no" for flag in (is_planted, is_found)]
            rows.append((f"{view}[{feature}]", *answers, f"{weights[feature]: .3f}"))
    signal = float((_LOADINGS**2).sum())
    facts = {
        "correlation": f"{model.correlations_[0]:.4f} (planted: {signal / (1 + signal):.4f})",
        "found": f"{hits} of {2 * len(_LOADINGS)} planted variables",
    }
    header = "variable", "planted", "found", "weight"
    table = Table(caption="Planted against found", header=header, rows=rows)
    return Facts(title="Result", rows=facts, tables=[table])


def demo(options: dict[str, Any]) -> None:
    started = time.monotonic()
    size = checked_size("--size", options["size"])
    count = max(_LEAST_SAMPLES, size // (2 * _FEATURES * _LOADINGS.itemsize))
    k = len(_LOADINGS)
    workers = options["workers"] or min(CPU_COUNT, _MOST_WORKERS)
    with (
        _folder(options["folder"], size) as folder,
        local_cluster(workers, options["memory_limit"]),
    ):
        x, y = _write_data(folder, count)
        say("2/3 Computing the covariance tiles")
        cov = daskcca.covariance(x, y, store=os.path.join(folder, "sigma.zarr"))
        say(f"3/3 Searching for {k}+{k} variables")
        model = daskcca.SparseCCA(k, k).fit_covariance(cov)
    say(f"Done in {time.monotonic() - started:.0f} s\n")
    click.echo(as_text(_verdict(model)))
