"""The estimator of any number of views that chooses its own sizes."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from daskcca.estimators.fitting import fit_samples
from daskcca.estimators.many_views import BaseMultiSparseCCA
from daskcca.parameter_docs import with_parameter_docs


@with_parameter_docs
class MultiSparseCCACV(BaseMultiSparseCCA):
    """Choose how many variables each view keeps by cross-validating the forward path, then refit.

    The score is the mean held-out correlation of the connected pairs of views.

    Parameters
    ----------
    k : int, or a list or dict with one for each view, default 10
        The most variables to try from each view. A view's entry may be a list, with one limit for
        each component.
    <cv>
    n_components : int, default 1
        Sets of variates. Each gets its own sizes in turn, and the first chooses the ridge.
    <connections>
    <shuffle>
    <n_repeats>
    <random_state/folds>
    ridge_grid : list, optional
        Values of `ridge` to search as well: numbers, or lists or dicts with one for each view.
        ``ridge="auto"`` needs none.
    <rule>
    <refine/folds>
    <n_starts>
    <start>
    <method>
    <model/views>
    <ridge/views>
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
    k_ : tuple
        The number of variables that was chosen for each view; for several components, a tuple of
        them. `MultiSparseCCA` takes it as its `k`.
    <ridge_/folds>
    <best_score_>
    cv_results_ : xarray.Dataset
        Training and held-out correlations over ``ridge``, ``fold`` and ``stage``, and any
        ``component``. Along ``view`` it has ``k``, ``ridge_value``, and ``view_score``: the view's
        mean held-out correlation with those that it is connected to, at the chosen stage.
    <view_names_>
    <weights_>
    <correlations_/views>
    <pair_correlations_>
    <shares_>
    <bystanders_>
    <path_/views>

    See Also
    --------
    MultiSparseCCA : Takes `k` as given.
    SparseCCACV : The same for two views, as a scikit-learn transformer.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> A, B, C = np.random.default_rng(0).normal(size=(3, 500, 20))
    >>> B[:, 7] += A[:, 3] - A[:, 15]
    >>> C[:, 1] += A[:, 3] - A[:, 15]
    >>> model = daskcca.MultiSparseCCACV(k=4, rule="one-se").fit({"a": A, "b": B, "c": C})
    >>> model.k_, round(model.best_score_, 1)
    ((2, 1, 1), 0.8)
    """

    def __init__(
        self,
        k: Any = 10,
        cv: Any = 5,
        *,
        n_components: int = 1,
        connections: Any = None,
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
        ridge: Any = 0.0,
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
        self.cv = cv
        self.n_components = n_components
        self.connections = connections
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
        views: Any,
        y: None = None,
        *,
        groups: Any = None,
        classes: Any = None,
        confounds: Any = None,
    ) -> Self:
        """Score a path in every split, choose a stage, and refit on all samples.

        Parameters
        ----------
        <views>
        <y/none>
        <groups/folds>
        <classes/folds>
        <confounds>

        Returns
        -------
        MultiSparseCCACV
            This estimator, fitted.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> views = list(np.random.default_rng(0).normal(size=(3, 120, 6)))
        >>> family = np.arange(120) // 4
        >>> model = daskcca.MultiSparseCCACV(k=3, cv=3).fit(views, groups=family)
        >>> model.cv_results_.test_correlation.shape
        (1, 3, 7)
        """
        fit_samples(self, views, y, groups=groups, classes=classes, confounds=confounds)
        return self
