"""From a command's flags to its opened views and side tables, with the right cluster up."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import daskcca
from daskcca.cli.by_view import Options, is_given, with_views
from daskcca.cli.cluster import cluster_for
from daskcca.cli.pieces import refuse_pieces
from daskcca.cli.spelling import as_flag
from daskcca.cli.views import Views, views_for
from daskcca.errors import InputError, warn
from daskcca.estimators.base import fit_of
from daskcca.readers import File, Opened, SideTable, read_side_table, to_fields

# For each side table, the option that names its columns.
COLUMN_FLAGS = {
    "confounds": "confound_columns",
    "groups": "group_columns",
    "permutation_groups": "permutation_group_columns",
    "classes": "class_columns",
}

# Below these, threads finish before a local cluster would have started.
_LARGE_CELLS = 2**27
_LARGE_FLOPS = 2e11
_MANY_DRAWS = 200


def _file(options: Options, path: str, var: Sequence[str], is_turned: bool = False) -> File:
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


def _opened_views(options: Options) -> dict[str, Opened]:
    views: Views = options["views"]
    opened: list[Opened] = []
    for at, (name, path, _) in enumerate(views.given):
        file = _file(options, path, options["variables"][name], name in options["turned"])
        opened.append(Opened(to_fields(file, name if views.are_named else name.upper(), None)))
        if views.are_named and at:
            refuse_pieces(views.given[at - 1 : at + 1], opened[-2:], options["sample_dim"] is None)
    return dict(zip(views.names, opened, strict=True))


def _side_table(options: Options, name: str) -> SideTable | None:
    """The table of a flag such as --confounds, or None."""
    path, flag = options[name], as_flag(name)
    columns = options[COLUMN_FLAGS[name]]
    categorical = list(options["categorical"]) if name == "confounds" else []
    if path is None:
        if columns or categorical:
            raise InputError(
                f"Columns of {flag} were named, but no table was given. Add {flag} TABLE, which "
                "may be a view's own file."
            )
        if name == "confounds" and is_given("missing_confounds"):
            warn("--missing-confounds has no effect without --confounds.")
        return None
    if path.isidentifier() and not Path(path).exists():
        raise InputError(
            f"{flag} takes a table, and there is no file '{path}'. If that is a column, give "
            f"{flag} TABLE {as_flag(COLUMN_FLAGS[name].removesuffix('_columns'))} {path}."
        )
    return read_side_table(_file(options, path, columns), name, categorical=categorical)


def _is_large(views: list[Opened], n_fits: int) -> bool:
    """Whether the job is worth starting a local cluster for."""
    shapes = [field.array.shape for view in views for field in view.fields]
    cells = sum(map(prod, shapes))
    flops = n_fits * cells**2 / max(1, shapes[0][0])  # samples × features² for each Σ
    return cells > _LARGE_CELLS or n_fits >= _MANY_DRAWS or flops > _LARGE_FLOPS


@contextmanager
def opened_data(options: Options, n_fits: int = 1) -> Iterator[Options]:
    """The keyword arguments X, Y, and the side tables that the command has.

    Named views are a dict in the place of X.
    """
    views = _opened_views(options)
    x, y = (views or None, None) if options["views"].are_named else map(views.get, "xy")
    names = [name for name in COLUMN_FLAGS if name in options]
    side_tables: Options = {name: _side_table(options, name) for name in names}
    with cluster_for(options, bool(views) and _is_large(list(views.values()), n_fits)):
        yield {"X": x, "Y": y, **side_tables}


def saved_model(options: Options) -> tuple[Any, Options]:
    """The model that MODEL names, and the options for its views.

    It pairs samples as in its fit, unless a flag says otherwise.
    """
    model = daskcca.load(options["saved_model"], storage_options=options["storage_options"])
    fitted = fit_of(model)
    names = fitted.names if fitted.is_multi else None
    options = with_views(options, views_for(options, names), names)
    for name in "align", "sample_dim", "missing_confounds":
        if is_given(name):
            model.set_params(**{name: options[name]})
    return model, options
