"""Writes the stores and pickles of today's model format: ``python -m tests.formats.freeze``.

Run it once for a new format version, before its release. Never run it on a released version's
files, whose point is that they were written then.
"""

import pickle
import shutil
import tempfile

from sklearn.model_selection import KFold

import daskcca
from daskcca.storage.container import FORMAT_VERSIONS
from tests.formats.test_formats import CONFOUNDS, HERE, X, Y


def models():
    """By the suffix of their files."""
    return {
        "": daskcca.SparseCCA(2, 2, 2, ridge=(1.0, 2.0)).fit(X, Y, confounds=CONFOUNDS),
        "-tuned": daskcca.SparseCCACV(2, 2, KFold(3), ridge_grid=[0, 50]).fit(X, Y),
    }


if __name__ == "__main__":
    for suffix, model in models().items():
        name = f"model-v{FORMAT_VERSIONS['model']}{suffix}"
        with tempfile.TemporaryDirectory() as folder:
            model.save(folder)
            shutil.make_archive(str(HERE / name), "zip", folder)
        (HERE / f"{name}.pickle").write_bytes(pickle.dumps(model))
