"""A fitted model in words and tables, with a caution where noise alone could explain it."""

from math import lgamma, log

import numpy as np
from scipy.optimize import brentq

from daskcca.display import Facts, Table
from daskcca.results.fitted_model import FittedModel

_MOST_ROWS = 25


def noise_ceiling(n_samples: int, counts: tuple[int, int], sizes: tuple[int, int]) -> float:
    """A correlation that the best subset of this size rarely passes in pure Gaussian noise.

    For one subset ρ² is roughly Beta distributed; this is its Chernoff bound at 5%, over all
    subsets. Correlated features offer fewer real choices, so for them it errs on the high side.
    """
    log_subsets = sum(
        lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
        for n, k in zip(counts, sizes, strict=True)
    )
    freedom, share = n_samples - 1, (sum(sizes) - 1) / max(n_samples - 1, 1)

    def excess(r2: float) -> float:
        divergence = share * log(share / r2) + (1 - share) * log((1 - share) / (1 - r2))
        return freedom / 2 * divergence - log_subsets - log(20) - (min(sizes) - 1)

    if share >= 1 or excess(1 - 1e-12) <= 0:
        return 1.0
    return float(np.sqrt(brentq(excess, share, 1 - 1e-12)))


def _caution(fitted: FittedModel) -> str:
    data_info = fitted.data_info
    advice = (
        "Check it with SparseCCACV, permutation_test and stability (on the command line: "
        "daskcca cv, permutation-test and stability)."
    )
    if data_info.n_samples is None:
        return f"The correlations are training figures, from an unknown number of samples. {advice}"
    lost = len(fitted.variates[0].confound_mean)
    x, y = data_info.labels
    for component, correlation in enumerate(fitted.correlations):
        k_x, k_y = (len(fitted.chosen(view, component)[0]) for view in (0, 1))
        ceiling = noise_ceiling(data_info.n_samples - lost, (x.size, y.size), (k_x, k_y))
        if correlation <= ceiling:
            which = f" of component {component}" if len(fitted.correlations) > 1 else ""
            return (
                f"Caution: the correlation{which}, {correlation:.3f}, is a training figure. With "
                f"{data_info.n_samples:,} samples, a search for {k_x}+{k_y} variables could "
                f"reach about {ceiling:.3f} in pure noise, so it is no proof of a link. {advice}"
            )
    return "The correlations are training figures; on new samples they are usually lower."


def _component_table(fitted: FittedModel, component: int) -> Table:
    columns = []
    for view, labels in enumerate(fitted.data_info.labels):
        positions, weights = fitted.chosen(view, component)
        order = np.argsort(-np.abs(weights * fitted.spreads(view, positions)), kind="stable")
        names = labels.names(positions[order])
        cells = [
            (name, f"{weight: .4g}") for name, weight in zip(names, weights[order], strict=True)
        ]
        more = [(f"… {len(cells) - _MOST_ROWS:,} more", "")] if len(cells) > _MOST_ROWS else []
        columns.append(cells[:_MOST_ROWS] + more)
    height = max(map(len, columns))
    x, y = (column + [("", "")] * (height - len(column)) for column in columns)
    caption = f"Component {component}: training correlation {fitted.correlations[component]:.6f}"
    return Table(
        caption, ("x", "weight", "y", "weight"), [(*a, *b) for a, b in zip(x, y, strict=True)]
    )


def model_facts(
    fitted: FittedModel, title: str, extra: dict[str, str], dashboard: str | None
) -> Facts:
    attributes = fitted.path_attributes
    ridge = ", ridge {:g} and {:g}".format(*attributes["ridge"]) if any(attributes["ridge"]) else ""
    rows = {**fitted.data_info.facts(), "model": attributes["model"] + ridge, **extra}
    tables = [_component_table(fitted, at) for at in range(len(fitted.correlations))]
    return Facts(title, rows, dashboard, tables, [*fitted.notes, _caution(fitted)])
