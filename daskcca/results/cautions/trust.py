"""The closing remark of a summary: how far the training correlations can be trusted."""

import numpy as np

from daskcca.results.agreement import Bond, bond_in_words
from daskcca.results.cautions.bystanders import is_bystander
from daskcca.results.cautions.noise import noise_ceiling
from daskcca.results.fitted_model import FittedModel

_ADVICE = "Check it with {}SparseCCACV, permutation_test and stability."
_ADVICE_IF_TUNED = "Check it with holdout_test, or give this estimator to permutation_test."
_USUALLY_LOWER = "The correlations are training figures; on new samples they are usually lower."


def closing_remark(fitted: FittedModel) -> str:
    """A caution for the first component that noise alone could explain, if there is one."""
    advice = _ADVICE.format("Multi" if fitted.is_multi else "")
    if fitted.cross_validation is not None:
        advice = _ADVICE_IF_TUNED
    if fitted.data_info.n_samples is None:
        return f"The correlations are training figures, from an unknown number of samples. {advice}"
    doubts = [_Doubts(fitted, bond) for bond in _claimed_bonds(fitted)]
    for doubt in doubts:
        if reason := doubt.reason():
            return (
                f"Caution: the correlation{doubt.which}, {doubt.correlation:.3f}, is a training "
                f"figure. {reason}, so it is no proof of a link. {advice}"
            )
    if fitted.departures is None:
        beyond = "They are"
        if len(fitted.names) > 2:
            beyond = "The strongest of each view that has a part is"
        return (
            f"{_USUALLY_LOWER} {beyond} beyond the reach of independent Gaussian noise. The "
            "samples were not checked for outliers, skew or autocorrelation, with which noise "
            "reaches more."
        )
    for doubt in doubts:
        if reason := doubt.order_reason():
            return (
                f"{_USUALLY_LOWER} The variates{doubt.which} drift along the samples. That is "
                f"harmless if those are sorted by class. If they are in time order, {reason}."
            )
    return _USUALLY_LOWER


def _claimed_bonds(fitted: FittedModel) -> list[Bond]:
    """Each view's strongest, but for the views that are said to have no part."""
    with_a_part = np.argwhere(~is_bystander(fitted)).tolist()
    return sorted({fitted.agreement.strongest_bond(*at) for at in with_a_part})


class _Doubts:
    """The ways in which noise could have reached the correlation of two variates."""

    def __init__(self, fitted: FittedModel, bond: Bond) -> None:
        assert fitted.data_info.n_samples is not None
        self.correlation = abs(bond.correlation)
        self.which = bond_in_words(bond, fitted.n_components, fitted.shown_names)
        self._count, self._n_free = fitted.data_info.n_samples, fitted.n_free_samples
        x, y = bond.views
        self._features = fitted.data_info.sizes[x], fitted.data_info.sizes[y]
        self._sizes = fitted.size(x, bond.component), fitted.size(y, bond.component)
        self._tamed, self._inflation, self._is_series = self.correlation, 1.0, False
        if (departures := fitted.departures) is not None:
            at = fitted.agreement.bonds().index(bond)
            self._tamed, self._inflation = departures.tamed[at], departures.inflation[at]
            self._is_series = departures.is_series[at]

    def reason(self) -> str | None:
        """The start of a sentence, or None if noise is no likely explanation."""
        ceiling = self._ceiling(1.0)
        if self.correlation <= ceiling:
            return f"With {self._count:,} samples, {self._search_reaches(ceiling)}"
        if self._tamed <= ceiling:
            return (
                f"The variates have heavy tails, and with those tamed it is {self._tamed:.3f}. "
                f"With {self._count:,} samples, {self._search_reaches(ceiling)}"
            )
        if self._is_series and (reason := self.order_reason()):
            return f"The samples are autocorrelated: {reason}"
        return None

    def order_reason(self) -> str | None:
        """What noise reaches in a time series like this one; None if that is not enough."""
        ceiling = self._ceiling(self._inflation)
        if self._tamed > ceiling:
            return None
        worth = max(1, round(self._count / self._inflation))
        return (
            f"the {self._count:,} are worth about {worth:,} independent ones, with which "
            f"{self._search_reaches(ceiling)}"
        )

    def _ceiling(self, inflation: float) -> float:
        freedom = self._n_free / inflation
        return noise_ceiling(freedom, self._features, self._sizes)

    def _search_reaches(self, ceiling: float) -> str:
        k_x, k_y = self._sizes
        return f"a search for {k_x}+{k_y} variables could reach about {ceiling:.3f} in pure noise"
