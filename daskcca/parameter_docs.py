"""The numpydoc text of parameters and attributes that public names share, written once.

An entry such as "ridge/views" is a second text for ``ridge``. If it has only its first line, it
takes the rest from the plain entry.
"""

import re
from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_ENTRIES = """
X, Y : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data
    The two views of the same samples. One dimension holds the samples, and all the others are
    features. A list of labelled arrays or paths is one view, whose fields are paired by `align`.
X : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data, or a dict or list of them
    The first view. One dimension holds the samples, and all the others are features. Without
    `Y`, a dict or list holds all the views, two or more. Beside a `Y`, it is one view of several
    fields.
Y : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data, optional
    The second view of the same samples.
cov : Covariance
    From `covariance`, `open_covariance` or `Covariance.from_matrices`; or `Covariance.pair`.
store : path, URL or Zarr store, optional
    Where Σ is kept. A finished store is reused, a partial one resumed and a damaged one repaired.
    On demand, it keeps the scans and rows that were computed, for a later job on the same inputs.
strategy : {"auto", "stored", "on-demand"}, default "auto"
    "stored" writes Σ to `store`, or without one to a temporary folder. "on-demand" computes the
    rows of Σ that a search asks for from the samples. "auto" keeps a small Σ in memory, and
    otherwise chooses by the data's shape and the free disk.
sample_dim : str, int, or a list or dict with one for each view, optional
    The dimension or axis of the samples, for all views or for each. By default it is the first.
    Samples may span dimensions that all views have: "time+member", or ("time", "member").
center : bool, default True
    Subtract each feature's mean. False gives second moments about zero.
align : {"exact", "inner", "position", "year", "month", "day"}, default "exact"
    How samples are paired. "exact" pairs by label and needs every sample in all views, "inner"
    drops those without a partner, and "position" ignores the labels. The others pair time stamps
    that fall in the same period.
missing : {"error", "mean", "drop-features"}, default "error"
    For scattered NaNs: stop, fill in each feature's mean, or leave out the features that have any.
    Samples and features that are wholly NaN are always left out.
precision : {"float64", "float32"}, default "float64"
    Of the products that make Σ. Their sums are always float64.
overwrite : bool, default False
    Replace a `store` that was made from other inputs or options.
overwrite/file : bool, default False
    Replace the file if it exists.
append : bool, default False
    Add these samples to the Σ in `store`, which then equals that of all its batches together.
    Features are matched by label, and samples that the store holds already are refused. With
    this, `overwrite` discards only another job's unfinished work.
confounds : DataFrame, Series, dict, array, xarray data, path or File, optional
    Values to regress out of every view, with one row for each sample. Numbers and dates enter
    linearly; text and categorical columns get one indicator for each level.
missing_confounds : {"error", "drop"}, default "error"
    For a sample whose confounds are NaN or absent: stop, or leave it out with a warning. A model's
    `transform` then gives it NaN.
storage_options : dict, optional
    Passed to fsspec for every URL. It is never saved or shown.
start : {"exact", "sketch"}, default "exact"
    How a forward search finds the strongest pairs. "exact" scans every pair of features. "sketch"
    takes time linear in the features on wide data. It finds links that many features share, but
    can miss a few linked variables among many unrelated ones.
method : {"bound", "exact"}, default "bound"
    How the search scores a candidate: by the lower bound of the paper's Lemma 1, or by its true
    effect on the objective.
direction : {"forward", "backward"}, default "forward"
    Grow from 1+1 variables, or shrink from all of them. Backward needs all of Σ in memory.
model : {"cca", "pls", "dcca", "mlr"}, default "cca"
    What stands for Σx and Σy in the objective: themselves ("cca"), the identity ("pls"), their
    diagonals ("dcca"), or Σx and the identity ("mlr").
ridge : "auto", float or (float, float), default 0.0
    Added to the diagonals of Σx and Σy. "auto" is recommended: it follows the numbers of samples
    and variables, is higher for features that few samples carry, and implies `scale`. Or one
    value for both views, or one for each.
scale : bool, default False
    Let the ridge, and the identity of "pls" and "mlr", refer to standardised variables.
feature_weights : "sqrt-cos-lat" or (for_x, for_y), optional
    A factor for each feature: an array, a labelled array that broadcasts, a mapping by variable,
    or None. "sqrt-cos-lat" weights grid cells by their area. Factors affect only a ridge, "pls"
    and "mlr", except that 0 leaves a feature out of any model.
refine : bool, default True
    Improve on the greedy path by swapping variables.
n_starts : int, default 16
    The number of varied starts that `refine` climbs from. Small problems get up to three times as
    many, and very large k fewer. Without `refine`, this has no effect.
model/refitted : SparseCCA, MultiSparseCCA, or either's CV form
    Fitted or not. It is left unchanged.
y : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data, optional
    scikit-learn's name for `Y`.
n_permutations : int, default 999
    The number of shuffles. The smallest possible p-value is 1 / (1 + n_permutations). One series
    has only as many circular shifts as samples, and none is taken twice.
groups : Series, DataFrame, array, path or File, optional
    A label for each sample. In a shuffle, samples change places only within their group, unless
    `scheme` says otherwise.
classes/folds : Series, DataFrame, array, path or File, optional
    A class for each sample, by which the folds of cross-validation are stratified.
block_size : int, default 1
    This many consecutive samples move together in a shuffle. Above 1, the scheme is
    "blocks", or "circular" shifts go in steps of this size.
scheme : {"auto", "free", "within-groups", "whole-groups", "blocks", "circular"}, default "auto"
    What is shuffled: single samples, freely or within their `groups`; whole groups, among those
    of the same size; blocks of consecutive samples; or each series by a circular shift. "auto"
    shuffles single samples within any groups. It takes a scheme for series if both views are
    serially dependent, and stays within a confound's levels if those differ in spread.
permutations : array of shape (permutations, samples), optional
    Your own shuffles, in place of `scheme` and `n_permutations`. Row i gives the samples of Y
    that face those of X in shuffle i, numbered from 0 in the order of X. Where several
    views are shuffled, each needs its own: the shape is (permutations, views − 1, samples).
random_state : int, numpy.random.Generator or RandomState, optional
    Makes the result repeatable, on any number of workers.
component : int, default 0
    Which pair of variates, counted from 0.
kind : {"auto", "maps", "bars"}, default "auto"
    "maps" draws a grid as maps, one for each variable, level or lag, and the rest as named bars.
    So does "auto", except that `weights` and `stability` draw only a lone 2-D grid as a map.
components : (int, int), default (0, 1)
    The component that runs across the page, and the one that runs up it.
classes : Series, DataFrame, array, path or File, optional
    One label or number for each sample, to colour it by. They are paired by ids, as confounds are.
ax : matplotlib Axes or an array of them, optional
    Where to draw: one for each panel. By default a new figure is made.
x_weights_, y_weights_ : ndarray of shape (features, components)
    In data units, and zero for the features that were not chosen. Each variate has variance 1.
correlations_ : ndarray of shape (components,)
    Of each pair of variates, in the training data.
path_ : xarray.Dataset
    The unrefined greedy path of the first component, as `greedy_path` gives it.
ridge_ : tuple of float
    The ridge of each view. If it was "auto", it is a share of each feature's variance, and
    `summary` tells how many features got more for their tails.
ridge_/folds : tuple of float
    The ridge of each view that was chosen. With "auto" it is the refit's, for the largest sizes;
    each training set chose its own.
n_features_in_ : int
    The number of features in X.
feature_names_in_ : ndarray of str
    The names of X's columns, if it was a table with names.
standardised : bool, default True
    Count all features alike, which gives the mean squared loading. False counts each by its
    variance, which suits a view in one unit. `feature_weights` do not enter.
views : dict, list, DataTree or MuData
    Two or more views of the same samples, each a path, URL, File, Zarr, xarray, Dask, pandas or
    NumPy data. In a list they are called view0, view1 and so on, or x and y if there are two.
y/none : None
    It must stay None, since `views` holds them all. scikit-learn passes it.
connections : list of pairs of views, dict of such pairs and weights, or matrix, optional
    Which views should agree, by name or number, and how much each pair counts. A matrix is
    symmetric with a zero diagonal. A chain of pairs must join every view. By default all count.
ridge/views : "auto", float, or a list or dict with a float for each view, default 0.0
    Added to the diagonal of each view's own covariance. "auto" is recommended: it follows the
    numbers of samples and variables, is higher for features that few samples carry, and implies
    `scale`.
model/views : {"cca", "pls", "dcca", "mlr"}, default "cca"
    What stands for each view's own covariance in the objective: itself ("cca"), the identity
    ("pls") or its diagonal ("dcca"). "mlr" takes two views, and the identity for the second.
feature_weights/views : "sqrt-cos-lat", or a list or dict by view, optional
view_names_ : list of str
    The views, in the order that the other attributes follow.
weights_ : list of ndarray of shape (features, components)
    For each view: in data units, and zero for the features that were not chosen. Each variate has
    variance 1.
correlations_/views : ndarray of shape (components,)
    The mean training correlation of the connected pairs of variates, by their weights.
pair_correlations_ : ndarray of shape (components, views, views)
    The signed training correlation of every two variates, connected or not.
shares_ : ndarray of shape (components, views)
    How much of a component lies in each view: its part of wᵀDw. They sum to 1.
bystanders_ : list of list of str
    For each component, the views that have no part in it as far as the samples can show. Their
    variables were chosen only because `k` asks for some. Not being listed is no proof of a link.
path_/views : xarray.Dataset
    The unrefined greedy path of the first component. Along ``stage`` it has ``objective`` and
    ``correlation``; ``k``, ``share`` and ``pair_correlation`` by view; and for a view called mrna,
    ``mrna_weights`` over ``mrna_feature``.
cv : int, "leave-one-out", splitter or list of (train, test) indices, default 5
    A number of folds, or any scikit-learn splitter. The folds are contiguous, unless they are
    shuffled or `fit` gets groups or classes. With groups, "leave-one-out" leaves out a group.
shuffle : bool, default False
    Deal the samples, or the groups, into a number of folds at random. Not for time series.
n_repeats : int, default 1
    Repeat a number of folds this often, shuffled anew each time.
random_state/folds : int, numpy.random.Generator, RandomState or None, default 0
    The seed for `shuffle` and `n_repeats`. None gives other folds in every fit.
rule : {"best", "one-se"}, default "best"
    Take the stage with the highest held-out correlation, or the sparsest within one standard
    error of it.
refine/folds : bool, default False
    Improve the chosen stage by swaps: in every fold for `best_score_`, and in the refit.
groups/folds : Series, DataFrame, array, path or File, optional
    A label for each sample. A number of folds keeps each group together. Without
    `classes`, a stratified splitter takes the labels as its classes.
best_score_ : float
    The held-out correlation of the procedure that was refitted, averaged over the components.
    A later component is scored without what the earlier ones explain.
"""

_BY_NAME = {entry.partition(" : ")[0]: entry for entry in re.split(r"\n(?=\S)", _ENTRIES.strip())}
_PLACEHOLDER = re.compile(r"^( *)<([\w, /]+)>$", re.MULTILINE)


def _entry(key: str) -> str:
    name = key.partition("/")[0]
    heading, _, text = _BY_NAME[key].partition("\n")
    text = text or _BY_NAME[name].partition("\n")[2]
    return f"{name}{heading.removeprefix(key)}\n{text}"


def with_parameter_docs(documented: Documented) -> Documented:
    """Replace each docstring line such as ``<ridge>`` by that parameter's entry."""
    if documented.__doc__ is not None:  # python -OO strips docstrings
        documented.__doc__ = _PLACEHOLDER.sub(
            lambda line: indent(_entry(line[2]), line[1]), documented.__doc__
        )
    return documented
