"""`certify`: the best variables of all, with a proof or a bound."""

from functools import partial
from typing import Any

import xarray as xr

from daskcca.covariances.covariance import Covariance
from daskcca.covariances.data_info import DataInfo
from daskcca.errors import check_count, warn
from daskcca.execution.progress import GapProgress
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.searches import labelled_path, path_attributes, ready_settings
from daskcca.search.proof.certificate import Certificate, certified
from daskcca.search.proof.clock import check_time_limit
from daskcca.search.settings import Settings, checked_model
from daskcca.search.source import Source


@with_parameter_docs
def certify(
    cov: Covariance,
    k_x: int,
    k_y: int,
    *,
    time_limit: float = 60,
    model: str = "cca",
    ridge: float | tuple[float, float] | str = 0.0,
    scale: bool = False,
    feature_weights: Any = None,
) -> xr.Dataset:
    """Find the best `k_x` and `k_y` variables of all and prove it, by branch and bound.

    It starts from the answer of `SparseCCA.fit_covariance`. At the time limit, or at Ctrl-C, it
    warns and returns the best answer so far, with a bound on how much better any other can be. It
    takes up to 4,096 features, not counting those that are constant or left out. It finishes
    soonest when the link is strong and the samples are many.

    Parameters
    ----------
    <cov>
    k_x, k_y : int
        The number of variables from each view.
    time_limit : float, default 60
        Seconds for the whole search, or ``math.inf`` for no limit. They count from when Σ is in
        memory, so reading it from a store or from the samples comes on top. Even with 0, the
        greedy paths are finished, and their refinement may take one second.
    <model>
    <ridge>
    <scale>
    <feature_weights>

    Returns
    -------
    xarray.Dataset
        A path of one stage, with ``objective``, ``correlation``, ``x_weights`` and ``y_weights``.
        No subset's ``objective`` exceeds ``attrs["upper_bound"]``. ``attrs["proved"]`` is 1 if that
        bound is this one's, to about one part in 10⁹, and otherwise 0. ``attrs["nodes"]`` counts
        the nodes that were searched, and ``attrs["stopped_by"]`` is "end", "time" or "interrupt".

    Raises
    ------
    ResourceError
        If there are too many features, or too many variables for so many features.

    See Also
    --------
    exhaustive : Tries every subset.

    Notes
    -----
    The proof and the bound are about the ``objective``, which is the correlation only for "cca"
    without a ridge. Otherwise ``correlation`` can exceed the bound, and other variables can have a
    higher one.

    As in `exhaustive`, subsets that are collinear to within Σ's round-off do not count: those whose
    correlation matrix has an eigenvalue below about 10⁻¹⁰, or 10⁻⁵ with float32 products. Near
    that edge, objectives and bounds are only as sharp as the round-off over that eigenvalue.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 2000, 40))
    >>> Y[:, 7] += X[:, 3] - X[:, 5] + X[:, 30] - Y[:, 20]
    >>> best = daskcca.certify(daskcca.covariance(X, Y), k_x=3, k_y=2)
    >>> best.x_index.values, best.y_index.values
    (array([ 3,  5, 30]), array([ 7, 20]))
    >>> best.attrs["proved"], round(best.attrs["upper_bound"], 1)
    (1, 0.9)
    """
    seconds = check_time_limit(time_limit)
    sizes = check_count("k_x", k_x), check_count("k_y", k_y)
    settings = Settings(k=sizes, model=checked_model(model, ridge, scale))
    settings = ready_settings(settings, cov, feature_weights)
    return certified_path(cov._sigma.source, cov._data_info, settings, seconds)


def certified_path(
    data: Source, data_info: DataInfo, settings: Settings, seconds: float
) -> xr.Dataset:
    """`certify`, for settings that are ready."""
    open_display = partial(GapProgress, "Proving")
    certificate = certified(settings.problem(data), settings, seconds, open_display)
    if not certificate.proved:
        warn(_not_proved(certificate))
    attributes = path_attributes(settings) | {
        "method": "branch-and-bound",
        "proved": int(certificate.proved),
        "upper_bound": certificate.upper_bound,
        "nodes": certificate.nodes,
        "stopped_by": certificate.stopped_by,
    }
    return labelled_path(certificate.path, data_info, attributes)


def _not_proved(certificate: Certificate) -> str:
    cause, remedy = {
        "time": ("the time ran out", " Raise time_limit, or use a smaller k or fewer features."),
        "interrupt": ("the search was interrupted", ""),
        "end": ("a better subset is all but collinear", " Use ridge='auto' or a smaller k."),
    }[certificate.stopped_by]
    return (
        f"This answer is not proved the best, since {cause}. Its objective is "
        f"{certificate.path.objective[0]:.6g}, and none exceeds {certificate.upper_bound:.6g}."
        + remedy
    )
