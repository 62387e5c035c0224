"""The outer shell of every store: its kind, its format version, and which run is finished.

Each run writes a folder of its own, and one small write of the root's metadata makes it current.
So a store never mixes runs, and a failed overwrite leaves the earlier run whole.
"""

import os
import re
import uuid
from typing import NamedTuple

from daskcca.errors import StoreError, a_few, printable
from daskcca.storage import lease
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import DamageError, damaged, read_group, write_group

FORMAT_VERSIONS = {"covariance": 2, "model": 2}  # the newest; every earlier one opens too
_RUN = re.compile(r"run-[0-9a-f]{12}")
# What interrupted writes, macOS and NFS leave in a folder; none of it makes the folder foreign.
_LEFTOVER = re.compile(r"(zarr|lease)\..*partial|\.DS_Store|\.nfs\w+")


class RunPointers(NamedTuple):
    """The runs that a store's root names. The field names are keys of the stored format."""

    current: str | None = None  # the finished run
    pending: str | None = None  # the run under way


def is_run(name: str) -> bool:
    return _RUN.fullmatch(name) is not None


def stored_kind(location: StoreLocation) -> str:
    """What the store says it holds, such as "model". Raises if it is absent or is not ours."""
    names = _names(location)
    if not names:
        raise StoreError(f"There is no store at {location}. Check the path.")
    if names == [lease.KEY]:
        raise _unfinished(location)
    has_runs = any(map(is_run, names))
    try:
        kind = read_group(location, "").get("daskcca_format")
    except DamageError:
        kind = None
    if kind is None and has_runs:
        raise damaged(location, "zarr.json")
    if kind is None:
        raise StoreError(
            f"{location} is not a daskcca store: it holds other files ({a_few(names)}), which are "
            "left untouched. Check the path; a new store needs a new or empty folder."
        )
    return str(kind)


def _names(location: StoreLocation) -> list[str]:
    """What lies in the store's root, without leftovers."""
    if location.local_path and os.path.isfile(location.local_path):
        raise StoreError(f"{location} is a file, not a daskcca store. A store is a folder.")
    return [name for name in location.names() if not _LEFTOVER.fullmatch(name)]


def _unfinished(location: StoreLocation) -> StoreError:
    return StoreError(
        f"The store {location} is unfinished. Run the call that started it again; it resumes."
    )


class Container:
    """The root of a store that is to hold one ``kind`` of thing, a key of `FORMAT_VERSIONS`."""

    def __init__(self, location: StoreLocation, kind: str) -> None:
        self.location = location
        self.kind = kind

    def read(self) -> RunPointers:
        """The root's pointers. Raises if it is damaged, of another kind, or of a newer version."""
        if (kind := stored_kind(self.location)) not in FORMAT_VERSIONS:
            raise damaged(self.location, "zarr.json", f"names an unknown kind, {printable(kind)}")
        if kind != self.kind:
            opener = "daskcca.load" if kind == "model" else "daskcca.open_covariance"
            raise StoreError(
                f"{self.location} holds a {kind}, not a {self.kind}. Open it with {opener}, or "
                "use another location."
            )
        attributes = read_group(self.location, "")
        version = attributes.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSIONS[kind]:
            raise StoreError(
                f"{self.location} has {kind} format version {version}, which is newer than the "
                f"version {FORMAT_VERSIONS[kind]} that this daskcca reads. Upgrade daskcca."
            )
        # None means no such run, while an absent key is damage.
        runs = {name: attributes.get(name, "") for name in RunPointers._fields}
        is_sound = all(run is None or is_run(str(run)) for run in runs.values())
        if version not in range(1, FORMAT_VERSIONS[kind] + 1) or not is_sound:
            raise damaged(self.location, "zarr.json")
        return RunPointers(**runs)

    def finished_run(self) -> str:
        """The name of the current run. Raises if no run has finished."""
        if (run := self.read().current) is None:
            raise _unfinished(self.location)
        return run

    def read_for_writing(self) -> RunPointers:
        """The state of a place that is empty or ours. Raises if it holds anything else."""
        names = [name for name in _names(self.location) if name != lease.KEY]
        if not names:
            return RunPointers()
        try:
            return self.read()
        except DamageError:
            # The runs vouch for themselves, so only the pointer to them was lost.
            runs = [name for name in names if is_run(name)]
            if len(runs) > 1 or set(names) - {*runs, "zarr.json"}:
                raise damaged(
                    self.location, "zarr.json", "is damaged; use a new location"
                ) from None
            return RunPointers(pending=runs[0] if runs else None)

    @staticmethod
    def new_run() -> str:
        """A name for a run; nothing is written."""
        return f"run-{uuid.uuid4().hex[:12]}"

    def point_to(self, root: RunPointers, held: lease.Lease) -> None:
        """Switch the root over, then delete the runs that it no longer names."""
        held.check()
        header = {"daskcca_format": self.kind, "format_version": FORMAT_VERSIONS[self.kind]}
        write_group(self.location, "", {**header, **root._asdict()})
        self.delete_other_runs(root)

    def delete_other_runs(self, root: RunPointers) -> None:
        """Only under the lease."""
        for name in self.location.names():
            if is_run(name) and name not in root:
                self.location.delete(name)
