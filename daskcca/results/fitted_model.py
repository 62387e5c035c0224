"""All that a fit leaves behind, and its form in a model store."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.data_info import DataInfo
from daskcca.search.solver import FoundComponents, stacked_weights
from daskcca.search.stages import Path
from daskcca.storage.pieces import Arrays

_PATH_ARRAYS = (
    "x_index",
    "y_index",
    "x_weights",
    "y_weights",
    "k_x",
    "k_y",
    "objective",
    "correlation",
)


class Variates(NamedTuple):
    """What turns one view's chosen variables, and any confounds, into scores."""

    positions: Ints  # within the view, rising
    weights: Floats  # (positions, components)
    mean: Floats  # of those variables, which stands in for missing values
    spread: Floats  # their standard deviations
    confound_weights: Floats  # (confounds, components)
    confound_mean: Floats

    @classmethod
    def of(cls, components: list[Path], view: str, sigma: AdjustedCovariance) -> "Variates":
        joint, weights = stacked_weights(components, view)
        source = sigma.source
        return cls(
            joint - (source.n_x if view == "y" else 0),
            weights.T,
            sigma.mean[joint],
            np.sqrt(source.diagonal()[joint]),
            -sigma.slopes[:, joint] @ weights.T,
            sigma.mean[source.n_x + source.n_y :],
        )


@dataclass(frozen=True)
class FittedModel:
    data_info: DataInfo
    variates: tuple[Variates, Variates]
    correlations: Floats
    objectives: Floats
    path: Path
    path_attributes: dict[str, Any]
    notes: list[str]

    @classmethod
    def of(
        cls,
        fit: FoundComponents,
        sigma: AdjustedCovariance,
        data_info: DataInfo,
        attributes: dict[str, Any],
    ) -> "FittedModel":
        return cls(
            data_info,
            (
                Variates.of(fit.components, "x", sigma),
                Variates.of(fit.components, "y", sigma),
            ),
            np.concatenate([component.correlation for component in fit.components]),
            np.concatenate([component.objective for component in fit.components]),
            fit.path,
            attributes,
            fit.notes,
        )

    def dense_weights(self, view: int) -> Floats:
        weights = np.zeros((self.data_info.labels[view].size, len(self.correlations)))
        weights[self.variates[view].positions] = self.variates[view].weights
        return weights

    def chosen(self, view: int, component: int) -> tuple[Ints, Floats]:
        """The positions and weights of the variables that a component uses."""
        weights = self.variates[view].weights[:, component]
        return self.variates[view].positions[weights != 0], weights[weights != 0]

    def spreads(self, view: int, positions: Ints) -> Floats:
        return self.variates[view].spread[np.searchsorted(self.variates[view].positions, positions)]

    def encode(self) -> tuple[dict[str, Any], Arrays]:
        attributes, arrays = self.data_info.encode()
        attributes |= {"path": self.path_attributes, "notes": self.notes}
        arrays |= {"correlations": self.correlations, "objectives": self.objectives}
        arrays |= {f"path_{name}": getattr(self.path, name) for name in _PATH_ARRAYS}
        for view, variates in zip("xy", self.variates, strict=True):
            arrays |= {f"{view}_{name}": array for name, array in variates._asdict().items()}
        return attributes, arrays

    @classmethod
    def decode(cls, attributes: dict[str, Any], arrays: Arrays) -> "FittedModel":
        x, y = (Variates(*(arrays[f"{v}_{name}"] for name in Variates._fields)) for v in "xy")
        return cls(
            DataInfo.decode(attributes, arrays),
            (x, y),
            arrays["correlations"],
            arrays["objectives"],
            Path(*(arrays[f"path_{name}"] for name in _PATH_ARRAYS)),  # type: ignore[arg-type]
            attributes["path"],
            attributes["notes"],
        )
