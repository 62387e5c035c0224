"""Sparse CCA of any number of views."""

from collections.abc import Mapping
from typing import Any, Self

from daskcca.covariances.covariance import Covariance
from daskcca.estimators.fitting import fit_covariance, fit_samples
from daskcca.estimators.many_views import BaseMultiSparseCCA
from daskcca.parameter_docs import with_parameter_docs


@with_parameter_docs
class MultiSparseCCA(BaseMultiSparseCCA):
    """Find `k` variables in each of several views, whose combinations agree most.

    It maximises wᵀCw / wᵀDw, where C holds the covariances between connected views and D those
    within the views. With two views that is `SparseCCA`.

    Parameters
    ----------
    k : int, None, or a list or dict with one for each view, default 10
        The number of variables from each view; None for all. A view's entry may be a list, with
        one number for each component.
    n_components : int, default 1
        Sets of variates, one from each view. Later ones are found after projecting each view's
        earlier ones out of its covariances with the others.
    <connections>
    <ridge/views>
    <refine>
    <n_starts>
    <start>
    <method>
    <model/views>
    <scale>
    <feature_weights/views>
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
    <view_names_>
    <weights_>
    <correlations_/views>
    <pair_correlations_>
    <shares_>
    <bystanders_>
    <path_/views>
    <ridge_>

    See Also
    --------
    SparseCCA : The same for two views, as a scikit-learn transformer.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> A, B, C, D = np.random.default_rng(0).normal(size=(4, 500, 20))
    >>> B[:, 7] += A[:, 3] - A[:, 15]
    >>> C[:, 1] += A[:, 3] - A[:, 15]
    >>> views = {"mrna": A, "mirna": B, "protein": C, "noise": D}
    >>> model = daskcca.MultiSparseCCA(k=[2, 1, 1, 1]).fit(views)
    >>> [np.flatnonzero(weights).tolist() for weights in model.weights_[:3]]
    [[3, 15], [7], [1]]
    >>> model.bystanders_
    [['noise']]
    """

    def __init__(
        self,
        k: Any = 10,
        n_components: int = 1,
        *,
        connections: Any = None,
        ridge: Any = 0.0,
        refine: bool = True,
        n_starts: int = 16,
        start: str = "exact",
        method: str = "bound",
        model: str = "cca",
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
        self.k = k
        self.n_components = n_components
        self.connections = connections
        self.ridge = ridge
        self.refine = refine
        self.n_starts = n_starts
        self.start = start
        self.method = method
        self.model = model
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
    def fit(self, views: Any, y: None = None, *, confounds: Any = None) -> Self:
        """Compute Σ of all the views on the active Dask client or scheduler, and search it.

        Parameters
        ----------
        <views>
        <y/none>
        <confounds>

        Returns
        -------
        MultiSparseCCA
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> rng = np.random.default_rng(0)
        >>> age = rng.normal(size=(500, 1))
        >>> views = list(rng.normal(size=(3, 500, 4)) + 3 * age)
        >>> daskcca.MultiSparseCCA(k=1).fit(views).correlations_.round(1)
        array([0.9])
        >>> daskcca.MultiSparseCCA(k=1).fit(views, confounds=age).correlations_.round(1)
        array([0.1])
        """
        fit_samples(self, views, y, confounds=confounds)
        return self

    @with_parameter_docs
    def fit_covariance(self, cov: Covariance) -> Self:
        """Search a covariance of two or more views, without the samples.

        Its own `center`, `missing` and confounds apply, and not this estimator's. Without the
        samples, ``ridge="auto"`` cannot see heavy tails, and warns of that.

        Parameters
        ----------
        <cov>

        Returns
        -------
        MultiSparseCCA
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> cov = daskcca.covariance(list(np.random.default_rng(0).normal(size=(3, 100, 8))))
        >>> [len(daskcca.MultiSparseCCA(k).fit_covariance(cov).to_frame()) for k in (2, 5)]
        [6, 15]
        """
        fit_covariance(self, cov)
        return self
