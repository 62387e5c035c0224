"""Inputs, Σ and results on a real S3 server."""

import logging

import numpy as np
import pytest
import s3fs
import zarr

import daskcca
from tests.helpers import assert_same_model, linked

X, Y = linked()


@pytest.fixture
def bucket(s3):
    url = s3.bucket()
    for name, values in ("x", X), ("y", Y):
        zarr.create_array(f"{url}/{name}", data=values, chunks=(64, 5), storage_options=s3.options)
    return url


@pytest.mark.slow
def test_a_cluster_job_lives_wholly_on_s3_and_leaks_no_credential(client, s3, bucket, caplog):
    caplog.set_level(logging.INFO)
    model = daskcca.SparseCCA(3, 3, store=f"{bucket}/sigma", storage_options=s3.options)
    model.fit(f"{bucket}/x", f"{bucket}/y").save(f"{bucket}/model")
    model.to_csv(f"{bucket}/weights.csv")
    loaded = daskcca.load(f"{bucket}/model", storage_options=s3.options)
    assert_same_model(loaded, daskcca.SparseCCA(3, 3).fit(X, Y))
    np.testing.assert_allclose(model.transform(f"{bucket}/x"), loaded.transform(X))
    cov = daskcca.open_covariance(f"{bucket}/sigma", storage_options=s3.options)
    fs = s3fs.S3FileSystem(**s3.options, skip_instance_cache=True)
    texts = [
        caplog.text,
        str(client.get_worker_logs()),
        repr(model),
        model._repr_html_(),
        repr(cov),
    ]
    everything = b"".join(fs.cat(fs.find(bucket)).values()) + "".join(texts).encode()
    assert b"daskcca_format" in everything and b"standardised_weight" in everything
    assert s3.options["secret"].encode() not in everything
    assert s3.options["key"].encode() not in everything


def test_a_store_on_s3_is_reused_checked_and_repaired(s3, bucket):
    def compute(**options):
        urls = (f"{bucket}/{name}" for name in ("x", "y", "sigma"))
        return daskcca.covariance(*urls, storage_options=s3.options, **options)

    expected = compute().rows([4])
    assert compute().io.data_passes == 0
    fs = s3fs.S3FileSystem(**s3.options, skip_instance_cache=True)
    fs.rm(fs.glob(f"{bucket}/sigma/run-*/sigma/c/0/0"))
    with pytest.raises(daskcca.StoreError, match="sigma/c/0/0"):
        daskcca.open_covariance(f"{bucket}/sigma", storage_options=s3.options).rows([4])
    np.testing.assert_allclose(compute().rows([4]), expected)
    zarr.open_array(f"{bucket}/x", storage_options=s3.options)[100, 4] = 99
    with pytest.raises(daskcca.StoreError, match="other inputs"):
        compute()
    assert compute(overwrite=True).rows([4])[0, 4] > expected[0, 4]


def test_foreign_objects_and_absent_buckets_are_clear_errors(s3, bucket):
    with pytest.raises(daskcca.StoreError, match="not a daskcca store"):
        daskcca.covariance(X, Y, f"{bucket}/x", storage_options=s3.options)
    with pytest.raises(daskcca.StoreError, match="no-such-bucket"):
        daskcca.covariance(X, Y, "s3://no-such-bucket/sigma", storage_options=s3.options)
