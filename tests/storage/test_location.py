"""What may name a store, and the errors for what may not."""

import fsspec
import numpy as np
import pytest
from zarr.storage import FsspecStore

import daskcca
from daskcca.storage.location import StoreLocation
from daskcca.storage.urls import filesystem
from tests.helpers import linked, whole


def test_an_fsspec_store_stands_for_its_url(tmp_path):
    url = f"memory://{tmp_path.name}"
    written = daskcca.covariance(*linked(), store=FsspecStore.from_url(url))
    np.testing.assert_array_equal(whole(daskcca.open_covariance(url)), whole(written))


def test_an_fsspec_store_brings_its_options(s3):
    url = f"{s3.bucket()}/sigma"
    location = StoreLocation(FsspecStore.from_url(url, storage_options=s3.options))
    assert location.address == url
    assert location._options == s3.options  # before any request, which would else go astray
    location.put("key", b"value")
    assert StoreLocation(url, s3.options).get("key") == b"value"


def test_an_empty_path_is_not_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(daskcca.InputError, match="path is empty"):
        daskcca.covariance(*linked(), store="")
    assert not list(tmp_path.iterdir())


def test_an_unknown_protocol_is_an_input_error_without_the_password():
    with pytest.raises(daskcca.InputError, match="Cannot open nonesuch://host/sigma") as caught:
        daskcca.open_covariance("nonesuch://me:secret@host/sigma")
    assert "secret" not in str(caught.value)


def test_the_s3_extra_is_named(monkeypatch):
    def without_s3fs(url):
        raise ImportError("No module named 's3fs'")

    monkeypatch.setattr(fsspec.core, "url_to_fs", without_s3fs)
    with pytest.raises(daskcca.InputError, match="'s3' extra.*pip install s3fs"):
        filesystem("s3://bucket/sigma", None)
