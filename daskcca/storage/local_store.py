"""Zarr's store on a local disk, for file systems with or without hard links."""

from contextlib import suppress

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore


class LinklessLocalStore(LocalStore):
    """Zarr creates a key by a hard link, which exFAT and many SMB and FUSE mounts refuse."""

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """Of several writers, one succeeds. A reader may see the file before it is whole."""
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError), path.open("xb") as file:
            file.write(value.to_bytes())
