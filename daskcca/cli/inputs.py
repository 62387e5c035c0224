"""From a command's flags to its opened views and side tables, with the right cluster up."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import click
from click.core import ParameterSource

import daskcca
from daskcca.cli.cluster import cluster_for
from daskcca.cli.messages import as_flag
from daskcca.errors import InputError
from daskcca.readers import File, Opened, SideTable, read_side_table, to_fields

Options = dict[str, Any]

# For each side table, the option that names its columns.
COLUMN_FLAGS = {
    "confounds": "confound_columns",
    "groups": "group_columns",
    "shuffle_groups": "shuffle_group_columns",
    "classes": "class_columns",
}

# Below these, threads finish before a local cluster would have started.
_LARGE_CELLS = 2**27
_LARGE_FLOPS = 2e11
_MANY_DRAWS = 200


def _file(options: Options, path: str, var: tuple[str, ...], is_turned: bool = False) -> File:
    if options["no_id_column"] and options["id_column"]:
        raise InputError("Give either --id-column or --no-id-column.")
    delimiter = options["delimiter"]
    return File(
        path,
        var=list(var) or None,
        sheet=options["sheet"],
        features_in_rows=is_turned,
        id_column=False if options["no_id_column"] else options["id_column"],
        encoding=options["encoding"],
        delimiter="\t" if delimiter in (r"\t", "tab") else delimiter,
        decimal=options["decimal"],
        storage_options=options["storage_options"],
    )


def _view(options: Options, view: str) -> Opened:
    """``view`` is "x" or "y"."""
    is_turned = options["features_in_rows"] in (view, "both")
    file = _file(options, options[view], options[f"{view}_var"], is_turned)
    return Opened(to_fields(file, view.upper(), None))


def _side_table(options: Options, name: str) -> SideTable | None:
    """The table of a flag such as --confounds, or None."""
    path = options[name]
    columns = options[COLUMN_FLAGS[name]]
    categorical = list(options["categorical"]) if name == "confounds" else []
    if path is None:
        if columns or categorical:
            raise InputError(f"Columns of {as_flag(name)} were named, but no table was given.")
        return None
    return read_side_table(_file(options, path, columns), name, categorical=categorical)


def _is_large(views: list[Opened], n_fits: int) -> bool:
    """Whether the job is worth starting a local cluster for."""
    shapes = [field.array.shape for view in views for field in view.fields]
    cells = sum(map(prod, shapes))
    flops = n_fits * cells**2 / max(1, shapes[0][0])  # samples × features² for each Σ
    return cells > _LARGE_CELLS or n_fits >= _MANY_DRAWS or flops > _LARGE_FLOPS


@contextmanager
def opened_data(options: Options, n_fits: int = 1) -> Iterator[Options]:
    """The keyword arguments X, Y, and the side tables that the command has."""
    x, y = (None if options[view] is None else _view(options, view) for view in "xy")
    names = [name for name in COLUMN_FLAGS if name in options]
    side_tables: Options = {name: _side_table(options, name) for name in names}
    views = [view for view in (x, y) if view is not None]
    with cluster_for(options, bool(views) and _is_large(views, n_fits)):
        yield {"X": x, "Y": y, **side_tables}


def is_given(name: str) -> bool:
    """Whether the user set this option's flag, even if to its default."""
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def saved_model(options: Options) -> Any:
    """The model that MODEL names. It pairs samples as in its fit, unless a flag says otherwise."""
    model = daskcca.load(options["saved_model"], storage_options=options["storage_options"])
    for name in "align", "sample_dim", "missing_confounds":
        if is_given(name):
            model.set_params(**{name: options[name]})
    return model
