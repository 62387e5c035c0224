"""Sparse CCA as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from daskcca.covariances.covariance import Covariance
from daskcca.estimators.fitting import fit_covariance, fit_samples
from daskcca.estimators.two_views import BaseSparseCCA
from daskcca.parameter_docs import with_parameter_docs


@with_parameter_docs
class SparseCCA(BaseSparseCCA):
    """Find `k_x` and `k_y` variables whose combinations correlate most.

    Parameters
    ----------
    k_x, k_y : int, None or a list of them, default 10
        The number of variables from each view; None for all. Both None is classical CCA. A list
        has one number for each component.
    n_components : int, default 1
        Pairs of variates. Later ones are found after projecting the earlier ones out of Σxy.
    <refine>
    <n_starts>
    <start>
    <method>
    <direction>
    <model>
    <ridge>
    <scale>
    <feature_weights>
    <store>
    <strategy>
    <sample_dim>
    <center>
    <align>
    <missing>
    <missing_confounds>
    <precision>
    <overwrite>
    <storage_options>

    Attributes
    ----------
    <x_weights_, y_weights_>
    <correlations_>
    <path_>
    <ridge_>
    <n_features_in_>
    <feature_names_in_>

    See Also
    --------
    SparseCCACV : Chooses `k_x` and `k_y` by cross-validation.
    permutation_test : Tells whether the correlation beats chance.

    References
    ----------
    .. [1] A. Wiesel, M. Kliger and A. O. Hero, "A greedy approach to sparse canonical correlation
       analysis".

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 500, 20))
    >>> Y[:, 7] += X[:, 3] - X[:, 15]
    >>> model = daskcca.SparseCCA(k_x=2, k_y=1).fit(X, Y)
    >>> np.flatnonzero(model.x_weights_), np.flatnonzero(model.y_weights_)
    (array([ 3, 15]), array([7]))
    >>> model.correlations_.round(1)
    array([0.8])
    """

    def __init__(
        self,
        k_x: int | Sequence[int | None] | None = 10,
        k_y: int | Sequence[int | None] | None = 10,
        n_components: int = 1,
        *,
        refine: bool = True,
        n_starts: int = 16,
        start: str = "exact",
        method: str = "bound",
        direction: str = "forward",
        model: str = "cca",
        ridge: float | tuple[float, float] | str = 0.0,
        scale: bool = False,
        feature_weights: Any = None,
        store: Any = None,
        strategy: str = "auto",
        sample_dim: Any = None,
        center: bool = True,
        align: str = "exact",
        missing: str = "error",
        missing_confounds: str = "error",
        precision: str = "float64",
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.k_x = k_x
        self.k_y = k_y
        self.n_components = n_components
        self.refine = refine
        self.n_starts = n_starts
        self.start = start
        self.method = method
        self.direction = direction
        self.model = model
        self.ridge = ridge
        self.scale = scale
        self.feature_weights = feature_weights
        self.store = store
        self.strategy = strategy
        self.sample_dim = sample_dim
        self.center = center
        self.align = align
        self.missing = missing
        self.missing_confounds = missing_confounds
        self.precision = precision
        self.overwrite = overwrite
        self.storage_options = storage_options

    @with_parameter_docs
    def fit(self, X: Any, Y: Any = None, *, confounds: Any = None, y: Any = None) -> Self:
        """Compute Σ on the active Dask client or scheduler, and search it.

        Parameters
        ----------
        <X, Y>
        <confounds>
        <y>

        Returns
        -------
        SparseCCA
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> rng = np.random.default_rng(0)
        >>> age = rng.normal(size=(500, 1))
        >>> X, Y = rng.normal(size=(2, 500, 4)) + 3 * age
        >>> daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y).correlations_.round(1)
        array([0.9])
        >>> daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y, confounds=age).correlations_.round(1)
        array([0.1])
        """
        fit_samples(self, X, y if Y is None else Y, confounds=confounds)
        return self

    @with_parameter_docs
    def fit_covariance(self, cov: Covariance) -> Self:
        """Search a covariance, without the samples.

        Its own `center`, `missing` and confounds apply, and not this estimator's. Without the
        samples, ``ridge="auto"`` cannot see heavy tails, and warns of that.

        Parameters
        ----------
        <cov>

        Returns
        -------
        SparseCCA
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> cov = daskcca.covariance(*np.random.default_rng(0).normal(size=(2, 100, 8)))
        >>> models = [daskcca.SparseCCA(k, k).fit_covariance(cov) for k in (2, 5)]
        >>> [len(model.to_frame()) for model in models]
        [4, 10]
        """
        fit_covariance(self, cov)
        return self
