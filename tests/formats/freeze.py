"""Writes the files of today's formats: ``python -m tests.formats.freeze [KIND ...]``.

Run it for a new format version, before its release. Never run it on a released version's files,
whose point is that they were written then. Use the lowest versions that pyproject.toml allows,
since pandas and xarray read older pickles but not newer ones.
"""

import pickle
import shutil
import sys
import tempfile

import daskcca
from daskcca.inference.result_files import RESULT_VERSION, result_bytes
from daskcca.storage.container import FORMAT_VERSIONS
from tests.formats import test_multi_model as multi
from tests.formats import test_second_release as second
from tests.formats.test_covariance_version_2 import WRITERS
from tests.formats.test_version_2 import CONFOUNDS, ESTIMATORS, HERE, X, Y

_PICKLE_PROTOCOL = 4  # in which the oldest NumPy that we allow reads the arrays of the newest


def freeze_covariances():
    for suffix, write in WRITERS.items():
        name = f"covariance-v{FORMAT_VERSIONS['covariance']}{suffix}"
        with tempfile.TemporaryDirectory() as folder:
            write(folder)
            shutil.make_archive(str(HERE / name), "zip", folder)


def _freeze_model(model, suffix):
    name = f"model-v{FORMAT_VERSIONS['model']}{suffix}"
    with tempfile.TemporaryDirectory() as folder:
        model.save(folder)
        shutil.make_archive(str(HERE / name), "zip", folder)
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(model, _PICKLE_PROTOCOL))


def freeze_models():
    for suffix, estimator in ESTIMATORS.items():
        _freeze_model(estimator().fit(X, Y, confounds=CONFOUNDS), suffix)


def freeze_grid_model():
    _freeze_model(second.fit_on_a_grid(), "-grid")


def freeze_other_objects():
    second.OTHER_OBJECTS.write_bytes(pickle.dumps(second.other_objects(), _PICKLE_PROTOCOL))


def freeze_multi_models():
    _freeze_model(multi.estimator().fit(multi.VIEWS, confounds=CONFOUNDS), "-multi")


def freeze_tuned_multi_models():
    _freeze_model(multi.tuned().fit(multi.VIEWS, confounds=CONFOUNDS), "-multi-tuned")


def freeze_multi_results():
    for name, compute in multi.RESULTS.items():
        (HERE / name.format(RESULT_VERSION)).write_bytes(result_bytes(compute()))


def freeze_results():
    model, options = ESTIMATORS[""](), {"confounds": CONFOUNDS, "random_state": 0}
    results = {
        "significance": daskcca.permutation_test(model, X, Y, 9, **options),
        "stability": daskcca.stability(model, X, Y, 4, **options),
    }
    for kind, result in results.items():
        (HERE / f"{kind}-v{RESULT_VERSION}.json").write_bytes(result_bytes(result))


KINDS = {
    "covariances": freeze_covariances,
    "models": freeze_models,
    "grid-model": freeze_grid_model,
    "other-objects": freeze_other_objects,
    "multi-models": freeze_multi_models,
    "tuned-multi-models": freeze_tuned_multi_models,
    "multi-results": freeze_multi_results,
    "results": freeze_results,
}

if __name__ == "__main__":
    for kind in sys.argv[1:] or KINDS:
        KINDS[kind]()
