"""The report: its sections in order, and the file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from daskcca.data.view_names import listed
from daskcca.errors import InputError
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.reporting import model_sections
from daskcca.reporting.blocks import Paragraph, Section
from daskcca.reporting.pictures import NO_MATPLOTLIB, Painter
from daskcca.reporting.rendering import rendered
from daskcca.reporting.result_sections import Evidence
from daskcca.reporting.sample_section import sample_section
from daskcca.results.fitted_model import FittedModel
from daskcca.storage.files import require_new_file, write_file
from daskcca.storage.urls import redact

_TITLE = "Sparse canonical correlation analysis"
_SUBTITLE = (
    "X and Y are two sets of measurements on the same samples. Each component is a pair of "
    "variates, weighted sums of a few variables of each, chosen to go together."
)
_SUBTITLE_OF_MANY = (
    "The views {} are sets of measurements on the same samples. Each component has a variate for "
    "each view, a weighted sum of a few of its variables, and these are chosen to go together."
)


@with_parameter_docs
def report(
    model: Any,
    path: Any,
    X: Any = None,
    Y: Any = None,
    *,
    results: Any = (),
    confounds: Any = None,
    classes: Any = None,
    title: str | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write one self-contained HTML page on a fitted model.

    It has the data and how it was paired, the choices made, the cautions, sortable tables and
    pictures. It loads nothing from the network. Without Matplotlib it has no pictures.

    Parameters
    ----------
    model : estimator
        Fitted.
    path : path or URL
        The ``.html`` file to write.
    X, Y : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data, optional
        Samples to plot: those of the fit, or new ones. Only the chosen features are read. For a
        `MultiSparseCCA`, `X` is a dict or list of all its views, and there is no `Y`.
    results : list of cross-validated models, Significance, Stability or paths, optional
        The cross-validation, tests and stability to show. A path names a saved model, or a
        ``.json`` file that ``-o`` wrote on the command line.
    <confounds>
    <classes>
    title : str, optional
        The page's heading.
    <overwrite/file>
    <storage_options>

    Examples
    --------
    >>> import pathlib
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> model = daskcca.SparseCCA(k_x=1, k_y=1).fit(X, X + Y)
    >>> test = daskcca.permutation_test(model, X, X + Y, n_permutations=19)
    >>> daskcca.report(model, "report.html", results=[test])
    >>> "Permutation test" in pathlib.Path("report.html").read_text("utf-8")
    True
    """
    fit_of(model)  # raises unless it is a fitted model
    storage_options = storage_options or model.storage_options
    require_page_name(path)
    require_new_file(path, overwrite, storage_options)
    page = page_of(
        model,
        X,
        Y,
        results=results,
        confounds=confounds,
        classes=classes,
        title=title,
        storage_options=storage_options,
    )
    write_file(path, page.encode(), overwrite, storage_options)


def page_of(
    model: Any,
    X: Any,
    Y: Any,
    *,
    results: Any,
    confounds: Any,
    classes: Any,
    title: str | None,
    storage_options: Mapping[str, Any] | None,
    respell: Callable[[str], str] = str,
) -> str:
    """The HTML of `report`. The command line has the advice in it ``respell``ed as flags."""
    fitted = fit_of(model)
    has_views = X is not None and (Y is not None or fitted.is_multi)
    if not has_views and any(given is not None for given in (X, Y, confounds, classes)):
        views = "all the views" if fitted.is_multi else "both X and Y"
        raise InputError(f"To plot samples, with any confounds and classes, give {views}.")
    evidence = Evidence.of(model, () if results is None else results, storage_options)
    tests = [replace(test, notes=tuple(map(respell, test.notes))) for test in evidence.tests]
    evidence = replace(evidence, tests=tests)  # their pictures show the notes too
    painter = Painter()
    # First, so that a fault in the data stops the work early.
    samples = [] if X is None else [sample_section(model, X, Y, confounds, classes, painter)]
    cautions = [*model_sections.cautions(model), *evidence.cautions()]
    if not painter.can_draw:
        cautions.append(Paragraph(NO_MATPLOTLIB))
    sections = [
        Section("Cautions", cautions),
        model_sections.data(fitted),
        model_sections.choices(model),
        model_sections.overview(model, painter),
        *model_sections.components(model, evidence.frequencies, painter),
        *samples,
        *evidence.sections(painter),
    ]
    return rendered(
        title=_TITLE if title is None else str(title),
        subtitle=_subtitle(fitted),
        headlines=[*model_sections.headlines(fitted), *evidence.headlines()],
        sections=[_respelled(section, respell) for section in sections],
    )


def _respelled(section: Section, respell: Callable[[str], str]) -> Section:
    blocks = [
        block._replace(text=respell(block.text)) if isinstance(block, Paragraph) else block
        for block in section.blocks
    ]
    return section._replace(blocks=blocks)


def _subtitle(fitted: FittedModel) -> str:
    return _SUBTITLE_OF_MANY.format(listed(fitted.shown_names)) if fitted.is_multi else _SUBTITLE


def require_page_name(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name an .html file, and not be a {type(path).__name__}.")
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is an .html file, not {redact(os.fspath(path))}.")
