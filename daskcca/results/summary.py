"""A fitted model in words and tables, with a caution where noise alone could explain it."""

from math import lgamma, log

import numpy as np
from scipy.optimize import brentq

from daskcca.display import Facts, Table
from daskcca.results.fitted_model import NEEDS_REFIT, FittedModel
from daskcca.results.ridges import ridge_in_words
from daskcca.search.sketch import SKETCH_CAVEAT

_MOST_ROWS = 25  # of a view's variables; more would bury the caution below them
_NOISE_LEVEL = 0.05  # the chance that pure noise may pass the ceiling
_NEARLY_ONE = 1 - 1e-12  # where the bound's logarithm is still finite


def noise_ceiling(n_samples: int, counts: tuple[int, int], sizes: tuple[int, int]) -> float:
    """A correlation that the best ``sizes`` of ``counts`` features rarely pass in Gaussian noise.

    For one subset ρ² is roughly Beta distributed; this is its Chernoff bound, over all subsets.
    Correlated features offer fewer real choices, so for them it errs on the high side.
    """
    log_subsets = sum(
        lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
        for n, k in zip(counts, sizes, strict=True)
    )
    freedom = n_samples - 1
    expected = (sum(sizes) - 1) / max(freedom, 1)  # the mean of one subset's ρ²

    def excess(square: float) -> float:
        divergence = expected * log(expected / square)
        divergence += (1 - expected) * log((1 - expected) / (1 - square))
        return freedom / 2 * divergence - log_subsets + log(_NOISE_LEVEL) - (min(sizes) - 1)

    if expected >= 1 or excess(_NEARLY_ONE) <= 0:
        return 1.0
    return float(np.sqrt(brentq(excess, expected, _NEARLY_ONE)))


def _caution(fitted: FittedModel) -> str:
    """The closing remark on how far the training correlations can be trusted."""
    n_samples = fitted.data_info.n_samples
    advice = (
        "Check it with SparseCCACV, permutation_test and stability (on the command line: "
        "daskcca cv, permutation-test and stability)."
    )
    if n_samples is None:
        return f"The correlations are training figures, from an unknown number of samples. {advice}"
    n_confounds = len(fitted.variates[0].confound_mean)
    x, y = fitted.data_info.labels
    for component, correlation in enumerate(fitted.correlations):
        k_x, k_y = (len(fitted.chosen(view, component)[0]) for view in (0, 1))
        ceiling = noise_ceiling(n_samples - n_confounds, (x.size, y.size), (k_x, k_y))
        if correlation <= ceiling:
            which = f" of component {component}" if len(fitted.correlations) > 1 else ""
            return (
                f"Caution: the correlation{which}, {correlation:.3f}, is a training figure. With "
                f"{n_samples:,} samples, a search for {k_x}+{k_y} variables could reach about "
                f"{ceiling:.3f} in pure noise, so it is no proof of a link. {advice}"
            )
    return "The correlations are training figures; on new samples they are usually lower."


def _variable_rows(fitted: FittedModel, view: int, component: int) -> list[tuple[str, ...]]:
    """The chosen variables, the largest standardised weight first."""
    positions, weights = fitted.chosen(view, component)
    standardised = weights * fitted.spreads(view, positions)
    shown = np.argsort(-np.abs(standardised), kind="stable")[:_MOST_ROWS]
    columns = [
        ["xy"[view]] * len(shown),
        fitted.data_info.labels[view].names(positions[shown]),
        [f"{weight: .4f}" for weight in standardised[shown]],
        [f"{weight: .4g}" for weight in weights[shown]],
    ]
    if fitted.patterns is not None:
        loadings = fitted.patterns.loadings(view)[component, positions[shown]]
        columns.append([f"{loading: .3f}" for loading in loadings])
    rows = list(zip(*columns, strict=True))
    if hidden := len(positions) - len(shown):
        rows.append(("xy"[view], f"… {hidden:,} more", *[""] * (len(columns) - 2)))
    return rows


def _component_table(fitted: FittedModel, component: int) -> Table:
    rows = [row for view in (0, 1) for row in _variable_rows(fitted, view, component)]
    return Table(
        caption=f"Component {component}: training correlation {fitted.correlations[component]:.6f}",
        header=("view", "variable", "standardised weight", "weight", "loading")[: len(rows[0])],
        rows=rows,
    )


def model_facts(fitted: FittedModel, title: str, rule: str | None, dashboard: str | None) -> Facts:
    """``rule`` is the one by which cross-validation chose the size, if it did."""
    attributes = fitted.path_attributes
    rows = {**fitted.data_info.facts(), "model": attributes["model"]}
    if any(attributes["ridge"]):
        rows["model"] += f", {ridge_in_words(attributes)}"
    if (tuned := fitted.cross_validation) is not None:
        rows |= tuned.facts(rule)
    caveats = [SKETCH_CAVEAT] if attributes.get("start") == "sketch" else []
    caveats += [NEEDS_REFIT] if fitted.patterns is None else []
    return Facts(
        title=title,
        rows=rows,
        dashboard=dashboard,
        tables=[_component_table(fitted, at) for at in range(len(fitted.correlations))],
        remarks=[*fitted.notes, *caveats, _caution(fitted)],
    )
