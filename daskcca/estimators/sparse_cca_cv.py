"""The estimator that chooses its own size."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from daskcca.estimators.fitting import fit_samples
from daskcca.estimators.two_views import BaseSparseCCA
from daskcca.parameter_docs import with_parameter_docs


@with_parameter_docs
class SparseCCACV(BaseSparseCCA):
    """Choose how many variables to keep by cross-validating the forward path, then refit.

    Parameters
    ----------
    k_x, k_y : int or list of int, default 10
        The most variables to try from each view. A list has one limit for each component.
    <cv>
    n_components : int, default 1
        Pairs of variates. Each gets its own size in turn, and the first chooses the ridge.
    <shuffle>
    <n_repeats>
    <random_state/folds>
    ridge_grid : list of float or of (float, float), optional
        Values of `ridge` to search as well. ``ridge="auto"`` needs none.
    <rule>
    <refine/folds>
    <n_starts>
    <start>
    <method>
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
    k_x_, k_y_ : int, or tuple of int for several components
        The numbers of variables that were chosen.
    <ridge_/folds>
    <best_score_>
    cv_results_ : xarray.Dataset
        Training and held-out correlations over ``ridge``, ``fold`` and ``stage``; for several
        components also over ``component``, with a ``best_score`` for each. If a test set is too
        small for a correlation, ``mean_test_correlation`` is of all held-out samples together,
        and ``test_correlation`` is NaN.
    <x_weights_, y_weights_>
    <correlations_>
    <path_>
    <n_features_in_>
    <feature_names_in_>

    See Also
    --------
    SparseCCA : Takes `k_x` and `k_y` as given.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 500, 20))
    >>> Y[:, 7] += X[:, 3] - X[:, 15]
    >>> model = daskcca.SparseCCACV(k_x=5, k_y=5, rule="one-se").fit(X, Y)
    >>> model.k_x_, model.k_y_, round(model.best_score_, 1)
    (2, 1, 0.8)
    """

    def __init__(
        self,
        k_x: int | Sequence[int] = 10,
        k_y: int | Sequence[int] = 10,
        cv: Any = 5,
        *,
        n_components: int = 1,
        shuffle: bool = False,
        n_repeats: int = 1,
        random_state: Any = 0,
        ridge_grid: Sequence[Any] | None = None,
        rule: str = "best",
        refine: bool = False,
        n_starts: int = 16,
        start: str = "exact",
        method: str = "bound",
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
        self.cv = cv
        self.n_components = n_components
        self.shuffle = shuffle
        self.n_repeats = n_repeats
        self.random_state = random_state
        self.ridge_grid = ridge_grid
        self.rule = rule
        self.refine = refine
        self.n_starts = n_starts
        self.start = start
        self.method = method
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
    def fit(
        self,
        X: Any,
        Y: Any = None,
        *,
        groups: Any = None,
        classes: Any = None,
        confounds: Any = None,
        y: Any = None,
    ) -> Self:
        """Score a path in every split, choose a stage, and refit on all samples.

        Parameters
        ----------
        <X, Y>
        <groups/folds>
        <classes/folds>
        <confounds>
        <y>

        Returns
        -------
        SparseCCACV
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 120, 6))
        >>> family = np.arange(120) // 4
        >>> model = daskcca.SparseCCACV(k_x=3, k_y=3, cv=3).fit(X, Y, groups=family)
        >>> model.cv_results_.test_correlation.shape
        (1, 3, 5)
        """
        fit_samples(
            self, X, y if Y is None else Y, groups=groups, classes=classes, confounds=confounds
        )
        return self
