"""A store's root says plainly what is wrong with it, and doubt never deletes a run."""

import json

import pytest

import daskcca
from daskcca.storage.container import Container
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests.helpers import linked


@pytest.fixture
def store(tmp_path):
    daskcca.covariance(*linked(), store=tmp_path)
    return tmp_path


def test_a_store_that_holds_only_a_lease_is_unfinished(tmp_path):
    with Lease(StoreLocation(tmp_path)), pytest.raises(daskcca.StoreError, match="is unfinished"):
        daskcca.open_covariance(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"daskcca_format": "other\x1b"}, r"names an unknown kind, other\\x1b"),
        ({"format_version": "1"}, "zarr.json .* is missing or damaged"),
        ({"current": "../elsewhere"}, "zarr.json .* is missing or damaged"),
    ],
)
def test_a_root_with_wrong_attributes_is_damaged(store, change, message):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"].update(change)
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(daskcca.StoreError, match=message):
        daskcca.open_covariance(store)


@pytest.mark.parametrize("other", [Container.new_run(), "notes"], ids=["run", "foreign"])
def test_a_lost_root_is_not_guessed_when_more_than_one_run_lies_there(store, other):
    (store / other).mkdir()
    (store / "zarr.json").unlink()
    before = sorted(store.rglob("*"))
    with pytest.raises(daskcca.StoreError, match="use a new location"):
        daskcca.covariance(*linked(), store=store)
    assert sorted(store.rglob("*")) == before
