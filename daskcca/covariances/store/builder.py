"""Brings a store to a finished state: by reusing, resuming, repairing or starting a run."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.glance import is_surveyed_first
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.on_demand.saved.run import OnDemandRun
from daskcca.covariances.planning.planner import count_folds, count_matrices, require_disk
from daskcca.covariances.planning.tiling import plan_tiling
from daskcca.covariances.sample_digests import SampleDigest, are_consistent, values_match
from daskcca.covariances.store.batches import Batch
from daskcca.covariances.store.earlier_sums import EarlierSums
from daskcca.covariances.store.finished import StoredCovariance, finish_run, open_finished
from daskcca.covariances.store.format import BlockRecord, Run, decode_moments, is_on_demand
from daskcca.covariances.store.manifest import RunManifest, setup_difference, setup_of
from daskcca.covariances.store.pair_hint import pair_hint
from daskcca.covariances.store.sharing import require_shared
from daskcca.covariances.store.tiles import matrix_metadata
from daskcca.covariances.store.verification import SoundWork, find_sound_work
from daskcca.covariances.store.writer import TileWriter
from daskcca.covariances.survey import SurveyResult, with_survey_if_needed
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import ReadSizes
from daskcca.errors import InputError, ResourceError, StoreError, warn
from daskcca.storage.container import Container, RunPointers
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError, read_bundle, write_group

Built = tuple[StoredCovariance, MissingValues]  # a finished store, and how it treats missing values


class UsableRun(NamedTuple):
    """A run that was made from our inputs and options."""

    run: Run
    manifest: RunManifest
    work: SoundWork


class StoreBuilder:
    """One job's dealings with one store. ``folds`` gives each sample's fold, if there are any."""

    def __init__(
        self, location: StoreLocation, aligned: AlignedViews, job: Job, folds: np.ndarray | None
    ) -> None:
        self.location = location
        self.aligned = aligned
        self.job = job
        self.folds = folds
        self._container = Container(location, "covariance")
        self._n_folds = count_folds(folds)
        self._n_matrices = count_matrices(self._n_folds)
        self._setup = setup_of(aligned, job.options, folds)
        self._stamps = aligned.stamps()

    def build(self) -> Built:
        """Raises if the store holds other work, which may not be replaced."""
        pointers = self._container.read_for_writing()
        # A sound store is reused without a lease, so it may be read-only or in use by others.
        usable = self._assess(pointers.current) if pointers.current else None
        if usable and len(usable.work.done) == usable.run.tiling.n_blocks:
            with suppress(DamageError):
                stored = open_finished(self.location, usable.run.name, self.job.io)
                return stored, usable.manifest.missing_values
        with Lease(self.location) as lease:
            if self._container.read_for_writing() == pointers:
                return self._write(pointers, usable, lease)
        return self.build()  # another job wrote to the store in the meantime

    def _run(self, name: str, manifest: RunManifest) -> Run:
        return Run(location=self.location, name=name, tiling=manifest.tiling, n_folds=self._n_folds)

    def _assess(self, name: str) -> UsableRun | None:
        """None if the run is of no use to us and may be replaced. Raises if it must be kept."""
        try:
            manifest = RunManifest.read(self.location, name)
        except DamageError:
            self._check_run_without_manifest(name)
            return None  # with no record of its inputs, a run can be neither trusted nor repaired
        if len(manifest.batches) > 1 and not self.job.options.append:
            self._protect_batches([batch.n_samples for batch in manifest.batches])
            return None
        run = self._run(name, manifest)
        if different := setup_difference(self._setup, manifest.setup):
            if self.location.names(run.records_folder) or self.location.names(run.partial_folder):
                self._refuse_unless_overwriting(different)
            return None
        self._restore_metadata(run, manifest)
        work = find_sound_work(run)
        # After a survey, the steps' digests are of the kept samples only.
        digests = manifest.survey_digests or work.sample_digests
        if not values_match(digests, self.aligned.samples, self.job, self._stamps, manifest.stamps):
            self._refuse_unless_overwriting("the input values")
            return None
        return UsableRun(run=run, manifest=manifest, work=work)

    def _check_run_without_manifest(self, name: str) -> None:
        """Raises if it holds batches, or an on-demand job's work that our Σ would not replace."""
        with suppress(DamageError):
            if is_on_demand(self.location, name):
                run = OnDemandRun(location=self.location, name=name)
                if different := run.difference(self.aligned, self.job, self._stamps):
                    self._refuse_unless_overwriting(different)
            elif not self.job.options.append:
                if batches := DataInfo.decode(*read_bundle(self.location, name)).batches:
                    self._protect_batches([n_samples for n_samples, _ in batches])

    def _protect_batches(self, counts: list[int]) -> None:
        """No one job's inputs are those of an appended store, and none could make it again."""
        holds = f"The store {self.location} holds {sum(counts):,} samples in {len(counts)} batches"
        if not self.job.options.overwrite:
            raise StoreError(
                f"{holds}, so it is not the Σ of these inputs. To search it, use open_covariance "
                "and fit_covariance; to add to it, append=True. Otherwise use another store, or "
                "overwrite=True to replace it."
            )
        warn(f"{holds}. With overwrite=True they are all replaced, once the new Σ is finished.")

    def _refuse_unless_overwriting(self, difference: str) -> None:
        if self.job.options.overwrite:
            return
        if self.job.options.append:
            raise StoreError(
                f"The store {self.location} has an unfinished job on other inputs or options (what "
                f"differs: {difference}). Run the call that started it again, and then this one. "
                "With overwrite=True, only that job's work is discarded."
            )
        raise StoreError(
            f"The store {self.location} was made from other inputs or options (what differs: "
            f"{difference}). Use another store, or overwrite=True to replace it."
            + pair_hint(self.location, len(self.aligned.names))
        )

    def _restore_metadata(self, run: Run, manifest: RunManifest) -> None:
        for key in run.metadata_keys:
            if self.location.get(key) != manifest.matrix_metadata:
                self.location.put(key, manifest.matrix_metadata)

    def _write(self, pointers: RunPointers, usable: UsableRun | None, lease: Lease) -> Built:
        """Repair the current run if it is ``usable``, or resume the pending one, or start one."""
        # A finished run of other inputs stays current until ours is done.
        current = None if usable else pointers.current
        if usable is None and pointers.pending:
            usable = self._assess(pointers.pending)
        resumed = usable if usable and self._can_resume(usable) else None
        if resumed is not None:
            # Under repair, a run is no longer finished.
            self._container.point_to(RunPointers(current=current, pending=resumed.run.name), lease)
            self._with_our_inputs(resumed.manifest).write(self.location, resumed.run.name)

        def compute(found: SurveyResult | None) -> Built:
            ours = resumed
            if ours is None or found is not None:
                ours = self._start(current, self._new_manifest(found), lease)
            return self._complete(current, ours, lease)

        names = MessageNames.of(self.aligned)
        surveys_first = resumed is None and is_surveyed_first(self.aligned, self.job)
        samples = self.aligned.samples
        return with_survey_if_needed(compute, samples, self.job, names, surveys_first=surveys_first)

    def _read_sizes(self, manifest: RunManifest) -> ReadSizes | None:
        samples = manifest.missing_values.apply(self.aligned.samples)
        return manifest.tiling.read_sizes(samples, self._n_matrices, self.job.executor)

    def _can_resume(self, usable: UsableRun) -> bool:
        """Whether its tasks fit these workers. Raises if they don't and work would be lost."""
        if self._read_sizes(usable.manifest):
            return True
        if usable.work.sample_digests and not self.job.options.overwrite:
            raise ResourceError(
                f"The unfinished store {self.location} was cut into tasks for workers with more "
                "memory. Resume it on such workers, or start anew with overwrite=True."
            )
        return False

    def _new_manifest(self, found: SurveyResult | None) -> RunManifest:
        missing_values = found.missing_values if found else MissingValues()
        samples = missing_values.apply(self.aligned.samples)
        tiling, _ = plan_tiling(samples, self._n_matrices, self.job.executor)
        require_disk(self.location, tiling, self._n_matrices, self.job.executor)
        manifest = RunManifest(
            setup=self._setup,
            stamps=None,
            tiling=tiling,
            missing_values=missing_values,
            survey_digests=found.sample_digests if found else [],
            matrix_metadata=matrix_metadata(tiling),
        )
        return self._with_our_inputs(manifest)

    def _with_our_inputs(self, manifest: RunManifest) -> RunManifest:
        """What may differ between inputs with the same values."""
        manifest = replace(
            manifest, stamps=self._stamps, confound_kinds=self.aligned.confound_kinds
        )
        if self.job.options.store is None:
            return manifest  # a temporary store takes no batch, so its ids are not worth reading
        kept = manifest.missing_values.kept(self.aligned.samples.count)
        return replace(manifest, batches=[Batch.of(self.aligned, kept)])

    def _start(self, current: str | None, manifest: RunManifest, lease: Lease) -> UsableRun:
        """A new, empty run, pending beside the ``current`` one."""
        run = self._run(self._container.new_run(), manifest)
        self._container.point_to(RunPointers(current=current, pending=run.name), lease)
        manifest.write(self.location, run.name)
        write_group(self.location, run.name, {})
        self._restore_metadata(run, manifest)
        return UsableRun(run=run, manifest=manifest, work=SoundWork())

    def _complete(self, current: str | None, usable: UsableRun, lease: Lease) -> Built:
        """Put the run in the place of ``current``, or discard it if its values are not finite."""
        try:
            stored = self._compute(usable, lease)
        except NotFinite:
            self._container.point_to(RunPointers(current=current), lease)
            raise
        self._container.point_to(RunPointers(current=usable.run.name), lease)
        return stored, usable.manifest.missing_values

    def _compute(self, usable: UsableRun, lease: Lease) -> StoredCovariance:
        """All that the run lacks."""
        run, manifest, work = usable
        missing_values = manifest.missing_values
        marks_folder = f"{run.work_folder}/marks"
        require_shared(self.location, run.metadata_keys[0], marks_folder, self.job.executor)
        read_sizes = self._read_sizes(manifest)
        assert read_sizes is not None
        writer = TileWriter(
            run=run,
            samples=missing_values.apply(self.aligned.samples),
            folds=missing_values.kept_folds(self.folds),
            read_sizes=read_sizes,
            job=self.job,
            lease=lease,
            earlier=self._earlier_sums(missing_values),
        )
        writer.write(work)
        by_matrix, sample_digests = _read_records(run)
        if not are_consistent(sample_digests) or self.aligned.stamps() != self._stamps:
            raise InputError(
                "The input changed while Σ was computed. Leave it unchanged, and run again with "
                "overwrite=True."
            )
        data_info = self._data_info(manifest)
        return finish_run(run, data_info, by_matrix, manifest.matrix_metadata, self.job.io)

    def _earlier_sums(self, missing_values: MissingValues) -> EarlierSums | None:
        """What the tiles take in besides our samples."""
        return None

    def _data_info(self, manifest: RunManifest) -> DataInfo:
        return DataInfo.of(self.aligned, manifest.missing_values, self.job.options)


def _read_records(run: Run) -> tuple[list[ColumnMoments], list[SampleDigest]]:
    """From a run whose blocks are all done: each matrix's column moments, and every digest."""
    by_panel, sample_digests = [], []
    for block in run.tiling.blocks():
        record = BlockRecord.read(run, block)
        sample_digests += record.sample_digests
        if record.moments is not None:
            by_panel.append(decode_moments(record.counts, record.moments))
    return [
        ColumnMoments.of_panels(panels) for panels in zip(*by_panel, strict=True)
    ], sample_digests
