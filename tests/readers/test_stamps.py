"""Two inputs whose files agree in size and time do not pass for each other."""

import numpy as np
import pytest

import daskcca
from daskcca.readers.paths import input_path
from daskcca.readers.paths.input_path import Entry, InputPath
from tests.helpers import linked, to_zarr

WRITERS = {
    "zarr": lambda path, values: to_zarr(path, values, (500, 12), compressors=None),
    "npy": lambda path, values: np.save(f"{path}.npy", values) or f"{path}.npy",
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("has_same_inodes", [False, True])
def test_a_store_is_not_reused_for_a_twin(kind, has_same_inodes, tmp_path, monkeypatch):
    def without_times(path):
        return Entry(size=input_path.os.path.getsize(path), version="0")

    monkeypatch.setattr(input_path, "_local_entry", without_times)
    x, y = linked(samples=2000)
    other = x.copy()
    if has_same_inodes:  # as in two disk images
        monkeypatch.setattr(InputPath, "_identity", 2)
        other[:, 3] += 1
    else:
        other[1300, 3] += 1
    first, twin = WRITERS[kind](tmp_path / "a", x), WRITERS[kind](tmp_path / "b", other)
    daskcca.covariance(first, y, store=tmp_path / "store")
    assert daskcca.covariance(first, y, store=tmp_path / "store").io.data_passes == 0
    with pytest.raises(daskcca.StoreError, match="the input values"):
        daskcca.covariance(twin, y, store=tmp_path / "store")


def test_a_remote_stamp_follows_the_url_and_not_the_password():
    def stamp(address):
        return InputPath(fs=None, path="", address=address).stamp({"": Entry(8, "5f-8")})

    assert stamp("https://me:old@host/a") == stamp("https://me:new@host/a")
    assert len({stamp(f"https://host/{name}") for name in ("a", "b", "a?id=1")}) == 3
