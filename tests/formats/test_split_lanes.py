"""A run that 1d3afef began in one lane, which was then split. Never rewrite its archive."""

import shutil
from pathlib import Path

import numpy as np

import daskcca
from daskcca.covariances.summing.sums import BlockSums
from tests.helpers import whole

VALUES = (np.arange(1, 192 * 3 + 1).reshape(192, 3) ** 3 % 1009 % 97).astype(float)


def test_it_resumes_from_both_kinds_of_checkpoint(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "covariance-v1-split.zip", tmp_path)
    assert {file.name for file in tmp_path.glob("run-*/work/partial/*/*")} == {"0.4", "9-11"}
    steps, add = [], BlockSums.add
    monkeypatch.setattr(BlockSums, "add", lambda *arguments: (steps.append(1), add(*arguments)))
    cov = daskcca.covariance(VALUES[:, :2], VALUES[:, 2:], tmp_path)
    np.testing.assert_allclose(whole(cov), np.cov(VALUES.T, bias=True), atol=1e-9)
    assert len(steps) == 16 - 4 - 2
