"""One on-demand job's dealings with its store.

The job gives the same results without the store. So where the store cannot be used, the job
leaves it alone, says so, and goes on.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.on_demand.saved.run import OnDemandRun, Piece
from daskcca.covariances.store.format import holds_sigma, is_on_demand
from daskcca.covariances.store.manifest import setup_of
from daskcca.covariances.store.pair_hint import pair_hint
from daskcca.covariances.survey import SurveyResult
from daskcca.data.aligned_views import AlignedViews
from daskcca.errors import StoreError, warn
from daskcca.storage.container import Container, RunPointers
from daskcca.storage.lease import BusyError, Lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError

_PATIENCE_SECONDS, _RETRY_SECONDS = 2.0, 0.1  # another on-demand job holds the lease only briefly
_SPARE_DISK = 10  # times a write's size stay free, so that rows never fill the disk
_TAKEN = "Another job has taken the store."


def on_demand_run(location: StoreLocation, pointers: RunPointers) -> OnDemandRun | None:
    names = (name for name in pointers if name and is_on_demand(location, name))
    return next((OnDemandRun(location=location, name=name) for name in names), None)


def has_work_for(location: StoreLocation, aligned: AlignedViews, job: Job) -> bool:
    """Whether all that the store holds is on-demand work on such inputs. Reads no samples."""
    run = on_demand_run(location, Container(location, "covariance").read_for_writing())
    with suppress(DamageError):
        return run is not None and not holds_sigma(location) and not run.other_setup(aligned, job)
    return False


class Keeper:
    """Reads and writes the pieces of ``run``.

    A `Covariance` may live for days, so the lease is taken for each write, and not for the job.
    """

    def __init__(self, location: StoreLocation, aligned: AlignedViews, job: Job) -> None:
        self._aligned = aligned
        self._job = job
        self._stamps = aligned.stamps()
        self._container = Container(location, "covariance")
        self._pointers = self._container.read_for_writing()
        self.run = OnDemandRun(location=location, name=Container.new_run())
        self.is_begun = False  # whether the store holds the run
        self._has_given_up = False
        self._was_busy = False
        self._said: set[str] = set()

    @classmethod
    def open(cls, location: StoreLocation, aligned: AlignedViews, job: Job) -> "Keeper | None":
        """None if the store holds something else."""
        keeper = cls(location, aligned, job)
        if (obstacle := keeper._take_up_run()) is None:
            return keeper
        warn(f"Nothing is written to {location}, so this on-demand job cannot resume: {obstacle}")
        return None

    def _take_up_run(self) -> str | None:
        """Go on with the store's run if it is of our inputs. Gives what is in the way, if any."""
        location, difference = self.run.location, None
        if (run := on_demand_run(location, self._pointers)) is not None:
            try:
                difference = run.difference(self._aligned, self._job, self._stamps)
                if difference is None:
                    self.run, self.is_begun = run, True
                    return None
            except DamageError:
                if self._pointers.current:
                    warn(f"{location} has lost its record of the inputs, so its work starts anew.")
        if holds_sigma(location):
            hint = pair_hint(location, len(self._aligned.names))
            return f"it holds a whole Σ. Use another store, or strategy='stored'.{hint}"
        if difference is not None and not self._job.options.overwrite:
            return (
                f"it was made from other inputs or options (what differs: {difference}). Use "
                "another store, or overwrite=True to replace it."
            )
        return None

    def begin(self, found: SurveyResult) -> None:
        """Make our run the store's current one, unless it is that and sound."""
        data_info = DataInfo.of(self._aligned, found.missing_values, self._job.options)
        with suppress(DamageError):
            if self._pointers.current == self.run.name and self.run.read_description():
                return
        self._under_lease(partial(self._write_run, data_info, found))
        if not self.is_begun:
            self._has_given_up = True

    def _write_run(self, data_info: DataInfo, found: SurveyResult, lease: Lease) -> None:
        pointers, name = self._pointers, self.run.name
        if self._container.read_for_writing() != pointers:
            raise StoreError(_TAKEN)
        if not self.is_begun:
            self._container.point_to(pointers._replace(pending=name), lease)
            setup = setup_of(self._aligned, self._job.options, folds=None)
            self.run.write_manifest(setup, self._stamps, found.sample_digests)
        self.run.write_description(data_info)
        if pointers.current != name:
            self._container.point_to(RunPointers(current=name), lease)
        self.is_begun = True

    def names(self, folder: str) -> list[str]:
        return self.run.names(folder) if self.is_begun else []

    def read(self, keys: list[str]) -> list[Piece | None]:
        """None for a damaged piece, which is reported and removed."""
        found = self.run.location.map(self._piece_or_error, keys)
        damaged = {k: e for k, e in zip(keys, found, strict=True) if isinstance(e, DamageError)}
        if damaged and self.write({}, obsolete=list(damaged)):
            more = f" So are {len(damaged) - 1:,} more." * (len(damaged) > 1)
            warn(f"{next(iter(damaged.values()))}{more}")
        return [piece if isinstance(piece, Piece) else None for piece in found]

    def _piece_or_error(self, key: str) -> Piece | DamageError:
        try:
            return self.run.read(key)
        except DamageError as error:
            return error

    def write(self, pieces: Mapping[str, Piece], obsolete: Sequence[str] = ()) -> bool:
        """Whether they were written, and the ``obsolete`` ones then deleted."""
        size = sum(array.nbytes for piece in pieces.values() for array in piece.arrays.values())
        free = self.run.location.free_bytes()
        if free is not None and free < _SPARE_DISK * size:
            self._say_once("Its disk is nearly full.")
            return False
        return self._under_lease(partial(self._write, pieces, obsolete))

    def _write(self, pieces: Mapping[str, Piece], obsolete: Sequence[str], _: Lease) -> None:
        if self.run.name not in self._container.read():
            raise StoreError(_TAKEN)
        self.run.location.map(lambda key: self.run.write(key, pieces[key]), list(pieces))
        self.run.location.map(self.run.delete, list(obsolete))

    def _under_lease(self, change: Callable[[Lease], None]) -> bool:
        """Whether the change was made. After any failure but a busy store, none is tried again."""
        deadline = time.monotonic() + (0 if self._was_busy else _PATIENCE_SECONDS)
        while not self._has_given_up:
            try:
                if self._aligned.stamps() != self._stamps:
                    raise StoreError("The input has changed since the job began.")
                with Lease(self.run.location) as lease:
                    change(lease)
                self._was_busy = False
                return True
            except BusyError as error:
                if time.monotonic() >= deadline:
                    self._was_busy = True
                    self._say_once(str(error))
                    break
                time.sleep(_RETRY_SECONDS)
            except StoreError as error:
                self._has_given_up = True
                self._say_once(str(error))
        return False

    def _say_once(self, cause: str) -> None:
        if cause not in self._said:
            self._said.add(cause)
            warn(f"The job goes on, but some work is not saved in {self.run.location}. {cause}")
