"""Brings a store to a finished state: by reusing, resuming, repairing or starting a run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daskcca.arrays import as_key
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import NotFinite
from daskcca.covariances.planning.planner import count_folds, count_matrices, require_disk
from daskcca.covariances.planning.tiling import plan_tiling
from daskcca.covariances.store.format import (
    Run,
    StoredCovariance,
    assemble,
    matrix_metadata,
    open_finished,
    require_shared,
    write_summary,
)
from daskcca.covariances.store.manifest import RunManifest, are_consistent, recipe_of, values_match
from daskcca.covariances.store.writer import SoundWork, TileWriter, find_sound_work, read_records
from daskcca.covariances.survey import SurveyResult, survey
from daskcca.data.aligned_views import AlignedViews
from daskcca.errors import InputError, ResourceError, StoreError
from daskcca.storage.container import Container, RunPointers
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError, write_group


class _Usable(NamedTuple):
    """A run that was made from our inputs and options."""

    run: Run
    origin: RunManifest
    work: SoundWork


@dataclass
class StoreBuilder:
    location: StoreLocation
    aligned: AlignedViews
    job: Job
    folds: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._container = Container(self.location, "covariance")
        self._n_folds = count_folds(self.folds)
        self._recipe = recipe_of(self.aligned, self.job, self.folds)
        self._stamps = self.aligned.stamps()

    def build(self) -> tuple[StoredCovariance, MissingValues]:
        root = self._container.read_for_writing()
        # A sound store is reused without a lease, so it may be read-only or in use by others.
        usable = self._assess(root.current) if root.current else None
        if usable and len(usable.work.done) == usable.run.tiling.n_blocks:
            try:
                return open_finished(
                    self.location, usable.run.name, self.job.io
                ), usable.origin.gaps
            except DamageError:
                pass
        with Lease(self.location) as lease:
            if self._container.read_for_writing() == root:
                return self._write(root, usable, lease)
        return self.build()  # another job wrote to the store in the meantime

    def _assess(self, name: str) -> _Usable | None:
        """None if the run is of no use to us and may be replaced. Raises if it must be kept."""
        try:
            origin = RunManifest.read(self.location, name)
        except DamageError:
            return None  # with no record of its inputs, a run can be neither trusted nor repaired
        if different := [key for key, value in self._recipe.items() if origin.recipe[key] != value]:
            if self.location.names(f"{name}/work/done") or self.location.names(
                f"{name}/work/partial"
            ):
                self._refuse_unless_overwriting(", ".join(different))
            return None
        run = Run(self.location, name, origin.tiling, self._n_folds)
        self._restore_metadata(run, origin)
        work = find_sound_work(run)
        is_vouched_for = self._stamps is not None and self._stamps == origin.stamps
        if is_vouched_for and not self.job.options.overwrite:
            return _Usable(run, origin, work)
        if values_match(origin.survey_proofs or work.proofs, self.aligned.samples, self.job):
            return _Usable(run, origin, work)
        self._refuse_unless_overwriting("the input values")
        return None

    def _refuse_unless_overwriting(self, difference: str) -> None:
        if not self.job.options.overwrite:
            raise StoreError(
                f"The store {self.location} was made from other inputs or options (what differs: "
                f"{difference}). Use another store, or overwrite=True to replace it."
            )

    def _restore_metadata(self, run: Run, origin: RunManifest) -> None:
        for key in (f"{run.name}/{name}/zarr.json" for name in run.matrix_names):
            if self.location.get(key) != origin.matrix_metadata:
                self.location.put(key, origin.matrix_metadata)

    def _write(
        self, root: RunPointers, usable: _Usable | None, lease: Lease
    ) -> tuple[StoredCovariance, MissingValues]:
        kept = None if usable else root.current
        if usable is None and root.pending:
            usable = self._assess(root.pending)
        if usable is not None and not self._fits(usable):
            usable = None
        if usable is not None:
            # Under repair, a run is no longer finished.
            self._container.point_to(RunPointers(kept, usable.run.name), lease)
            replace(usable.origin, stamps=self._stamps).write(self.location, usable.run.name)
        try:
            return self._complete(usable or self._start(kept, None, lease), lease)
        except NotFinite:
            self._container.point_to(RunPointers(kept), lease)
        found = survey(self.aligned.samples, self.job, MessageNames.of(self.aligned))
        return self._complete(self._start(kept, found, lease), lease)

    def _fits(self, usable: _Usable) -> bool:
        samples = usable.origin.gaps.apply(self.aligned.samples)
        if usable.run.tiling.reading(samples, count_matrices(self._n_folds), self.job.executor):
            return True
        if usable.work.proofs and not self.job.options.overwrite:
            raise ResourceError(
                f"The unfinished store {self.location} was cut into tasks for workers with more "
                "memory. Resume it on such workers, or start anew with overwrite=True."
            )
        return False

    def _start(self, kept: str | None, found: SurveyResult | None, lease: Lease) -> _Usable:
        gaps = found.gaps if found else MissingValues()
        samples, matrices = gaps.apply(self.aligned.samples), count_matrices(self._n_folds)
        tiling = plan_tiling(samples, matrices, self.job.executor)[0]
        require_disk(self.location, tiling, matrices, self.job.executor)
        run = Run(self.location, self._container.new_run(), tiling, self._n_folds)
        self._container.point_to(RunPointers(kept, run.name), lease)
        proofs = found.proofs if found else []
        origin = RunManifest(
            self._recipe, self._stamps, tiling, gaps, proofs, matrix_metadata(tiling)
        )
        origin.write(self.location, run.name)
        write_group(self.location, run.name, {})
        self._restore_metadata(run, origin)
        return _Usable(run, origin, SoundWork(set(), {}, []))

    def _complete(self, usable: _Usable, lease: Lease) -> tuple[StoredCovariance, MissingValues]:
        (run, origin, work), options = usable, self.job.options
        require_shared(self.location, run.name, self.job.executor)
        samples, kept = (
            origin.gaps.apply(self.aligned.samples),
            origin.gaps.kept(self.aligned.samples.count),
        )
        folds = None if self.folds is None else self.folds[as_key(kept)]
        reading = run.tiling.reading(samples, count_matrices(self._n_folds), self.job.executor)
        assert reading is not None
        TileWriter(run, samples, folds, reading, self.job).write(work)
        summaries, proofs = read_records(run)
        if not are_consistent(proofs) or self.aligned.stamps() != self._stamps:
            raise InputError(
                "The input changed while Σ was computed. Leave it unchanged, and run again with "
                "overwrite=True."
            )
        data_info = DataInfo.of(self.aligned, origin.gaps, options)
        finished = assemble(run, data_info, summaries, self.job.io)
        write_summary(finished, summaries, origin.matrix_metadata)
        self._container.point_to(RunPointers(run.name), lease)
        return finished, origin.gaps
