"""A batch's missing values, treated as one run over all the samples would treat them."""

import numpy as np

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.survey import SurveyResult, look_at_kept, require_features
from daskcca.data.samples import Samples
from daskcca.errors import InputError, StoreError


def refuse_imputed(info: DataInfo) -> None:
    """Other means would change the filled values, and Σ does not tell where those were."""
    if info.imputed:
        raise StoreError(
            f"The store's {info.n_samples:,} samples have {info.imputed:,} missing value(s) that "
            "were filled with their means, and a further batch would change those means. Compute "
            "a new store from all the samples. For one that can grow, fill in the values yourself "
            "or choose missing='drop-features'."
        )


def survey_batch(
    samples: Samples, job: Job, names: MessageNames, info: DataInfo, earlier: ColumnMoments
) -> SurveyResult:
    """Its moments are of the values that are present. ``earlier`` has the store's."""
    kept, missing = look_at_kept(samples, job, names, is_batch=True), job.options.missing
    present = kept.tally.column_moments.count
    left_out = np.isin(np.arange(samples.width), info.left_out)
    returned = np.flatnonzero(left_out & (present > 0))
    if len(returned) and "drop-features" not in (missing, info.missing):
        raise InputError(
            f"The batch has values in {len(returned):,} feature(s) that are missing in all the "
            f"store's samples, such as {names.some_features(returned)}. Choose "
            "missing='drop-features' to keep them out, or compute a new store from all the samples."
        )
    has_gaps = ~left_out & (present < len(kept.rows))
    n_missing = kept.count_missing(has_gaps)
    if n_missing and missing == "error":
        raise InputError(
            f"The batch has {n_missing:,} missing value(s) (NaN) in {has_gaps.sum():,} of the "
            f"store's features, {kept.first_missing(has_gaps, names)}. "
            "Choose missing='drop-features' to leave those features out for good, or "
            "missing='mean' to fill them in, after which the store takes no further batch."
        )
    if missing == "drop-features":
        left_out |= has_gaps
    require_features(left_out, samples, names)
    return kept.treated(left_out, imputed=n_missing if missing == "mean" else 0, earlier=earlier)
