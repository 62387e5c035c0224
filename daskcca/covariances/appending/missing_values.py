"""A batch's missing values, treated as one run over all the samples would treat them."""

import numpy as np

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.survey import SurveyResult, look_at_kept, require_features
from daskcca.data.samples import Cleaning, Samples
from daskcca.errors import InputError, StoreError, a_few

_NAMED_FEATURES = 3  # in a message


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
    tally, dropped, sample_digests = look_at_kept(samples, job, names, is_batch=True)
    kept, missing = MissingValues(dropped=dropped).kept(samples.count), job.options.missing
    present = tally.column_moments
    left_out = np.isin(np.arange(samples.width), info.left_out)
    returned = np.flatnonzero(left_out & (present.count > 0))
    if len(returned) and "drop-features" not in (missing, info.missing):
        raise InputError(
            f"The batch has values in {len(returned):,} feature(s) that are missing in all the "
            f"store's samples, such as {a_few(names.features(returned[:_NAMED_FEATURES]))}. Choose "
            "missing='drop-features' to keep them out, or compute a new store from all the samples."
        )
    has_gaps = ~left_out & (present.count < len(kept))
    n_missing = int((len(kept) - present.count[has_gaps]).sum())
    if n_missing and missing == "error":
        first = np.flatnonzero(has_gaps)[[tally.first_missing[has_gaps].argmin()]]
        sample = names.sample(int(kept[tally.first_missing[first[0]]]))
        raise InputError(
            f"The batch has {n_missing:,} missing value(s) (NaN) in {has_gaps.sum():,} of the "
            f"store's features, first at sample '{sample}', feature {names.features(first)[0]}. "
            "Choose missing='drop-features' to leave those features out for good, or "
            "missing='mean' to fill them in, after which the store takes no further batch."
        )
    if missing == "drop-features":
        left_out |= has_gaps
    require_features(left_out, samples, names)
    cleaned = np.where(left_out, 0.0, present.as_array())
    if not np.isfinite(cleaned).all():
        raise NotFinite
    imputed = n_missing if missing == "mean" else 0
    cleaning = None
    if imputed or left_out.any():
        fill = np.where(left_out, 0.0, earlier.merged(present).mean) if imputed else None
        cleaning = Cleaning(left_out=left_out, fill=fill)
    return SurveyResult(
        missing_values=MissingValues(dropped=dropped, cleaning=cleaning, imputed=imputed),
        column_moments=ColumnMoments.from_array(len(kept), cleaned),
        sample_digests=sample_digests,
    )
