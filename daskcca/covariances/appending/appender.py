"""Writes a new run, whose tiles are the sums of a finished run's and a batch's.

The finished run is only read, and stays current until one write of the root replaces it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from daskcca.covariances.appending.confounds import batch_kinds, check_confounds, earlier_positions
from daskcca.covariances.appending.missing_values import refuse_imputed, survey_batch
from daskcca.covariances.appending.opening import OpenBatch
from daskcca.covariances.appending.repeats import (
    ValueCheck,
    refuse_known_ids,
    warn_of_unchecked_ids,
)
from daskcca.covariances.build import check_and_plan
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.store.batches import Batch
from daskcca.covariances.store.builder import Built, StoreBuilder, UsableRun
from daskcca.covariances.store.earlier_sums import EarlierSums
from daskcca.covariances.store.finished import StoredCovariance
from daskcca.covariances.store.manifest import RunManifest, setup_of
from daskcca.covariances.store.verification import verify
from daskcca.covariances.survey import SurveyResult, look_at_kept
from daskcca.data.samples import Samples
from daskcca.errors import StoreError, warn, warn_once
from daskcca.storage.lease import Lease


def append_batch(batch: OpenBatch, job: Job) -> StoredCovariance:
    """Check, compute and merge, and report what was done about missing values."""
    check_and_plan(batch.aligned, job)
    job.count_passes(batch.aligned.samples.passes_before)
    stored, missing_values = StoreAppender(batch, job).build()
    if report := missing_values.report(MessageNames.of(batch.aligned)):
        warn_once(report)
    return stored


def plan_batch(batch: OpenBatch, job: Job) -> Plan:
    plan, _ = check_and_plan(batch.aligned, job)
    reason = f"a batch joins the store's {batch.stored.data_info.n_samples:,} samples"
    return replace(plan, reason=reason, passes=plan.passes + 1)  # for its survey


class StoreAppender(StoreBuilder):
    """One job that adds a batch to a finished store, or goes on adding it."""

    def __init__(self, batch: OpenBatch, job: Job) -> None:
        self._base = batch.stored
        super().__init__(self._base.run.location, batch.aligned, job, folds=None)
        self._setup = {
            **setup_of(batch.given, job.options, None),
            "earlier samples": self._base.run.name,
        }
        self._positions = earlier_positions(self._base.data_info, self.aligned)

    def build(self) -> Built:
        base = self._base.run.name
        with Lease(self.location) as lease:
            pointers = self._container.read_for_writing()
            if base != (pointers.current or pointers.pending):
                raise StoreError(f"Another job has just changed {self.location}. Call again.")
            self._container.delete_other_runs(pointers)  # a killed job may have left one
            verify(self._base.run, self._base.data_info)  # or damage would pass into sound tiles
            recorded = RunManifest.read(self.location, base)
            batches = self._earlier_batches(recorded)
            refuse_known_ids(self.aligned, batches)
            refuse_imputed(self._base.data_info)
            pending = pointers.pending if pointers.current else None
            usable = self._assess(pending) if pending else None
            if usable is None or not self._can_resume(usable):
                usable = self._begin(recorded, batches, lease)
            return self._complete(base, usable, lease)

    def _earlier_batches(self, recorded: RunManifest) -> list[Batch]:
        """Each with its moments. Version 1 recorded nothing, but its one batch is its Σ's."""
        if len(recorded.batches) > 1:
            return recorded.batches
        moments = self._of_features(self._base.column_moments)
        (batch,) = recorded.batches or [Batch(n_samples=moments.count)]
        return [batch._replace(moments=moments)]

    def _of_features(self, moments: ColumnMoments) -> ColumnMoments:
        return moments.part(slice(self.aligned.samples.n_features))

    def _begin(self, recorded: RunManifest, batches: list[Batch], lease: Lease) -> UsableRun:
        """Survey the batch, refuse whatever cannot be merged, and start an empty run."""
        info, aligned = self._base.data_info, self.aligned
        earlier = self._earlier_sums(MissingValues()).moments
        check_confounds(info, recorded.confound_kinds, earlier, aligned)
        found = survey_batch(aligned.samples, self.job, MessageNames.of(aligned), info, earlier)
        new = Batch.of(aligned, found.missing_values.kept(aligned.samples.count))
        new = new._replace(moments=self._of_features(found.column_moments))
        self._value_check(found, earlier).refuse_repeats(new, batches)
        warn_of_unchecked_ids(new, batches)
        if found.missing_values.imputed:
            warn("The batch's missing values are filled in, so the store takes no further batch.")
        if self._base.folds:
            warn(
                f"The store's {len(self._base.folds)} cross-validation folds are dropped, as the "
                "batch belongs to none of them. Σ of all the samples is kept."
            )
        manifest = replace(
            self._new_manifest(found), batches=[*batches, new], confound_kinds=batch_kinds(aligned)
        )
        return self._start(self._base.run.name, manifest, lease)

    def _value_check(self, found: SurveyResult, earlier: ColumnMoments) -> ValueCheck:
        samples = found.missing_values.apply(self.aligned.samples)
        is_used = self._earlier_sums(found.missing_values).positions >= 0
        columns = np.flatnonzero(is_used[: samples.n_features])
        return ValueCheck(
            views=samples.views,
            columns=columns,
            spread=np.sqrt(earlier.variances[columns]),
            first_rows=partial(self._moments_of_first, samples),
        )

    def _moments_of_first(self, samples: Samples, count: int) -> ColumnMoments:
        first = samples.take(range(count))
        return look_at_kept(first, self.job, MessageNames()).tally.column_moments

    def _earlier_sums(self, missing_values: MissingValues) -> EarlierSums:
        positions = self._positions
        if missing_values.cleaning is not None:
            positions = np.where(missing_values.cleaning.left_out, -1, positions)
        return EarlierSums.of(self._base.run.matrix("sigma"), self._base.column_moments, positions)

    def _data_info(self, manifest: RunManifest) -> DataInfo:
        earlier, own = self._base.data_info, super()._data_info(manifest)
        return replace(
            own,
            n_samples=sum(batch.n_samples for batch in manifest.batches),
            missing=earlier.missing if own.missing == "error" else own.missing,
            dropped_samples=earlier.dropped_samples + own.dropped_samples,
            pairing=own.pairing if own.pairing == earlier.pairing else "batch by batch",
            batches=[(batch.n_samples, batch.ids) for batch in manifest.batches],
        )
