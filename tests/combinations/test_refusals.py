"""What cannot be combined is refused in plain words."""

from itertools import product

import pytest

import daskcca
from tests.combinations import fitting
from tests.combinations.options import OPTIONS, REFUSED, Case
from tests.combinations.study import NEW, Study

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")


def _plain_case(**values):
    """Every other option has its first value, but genotypes need whole numbers."""
    plain = {name: own[0] for name, own in OPTIONS.items()}
    return Case(seed=0, **plain | {"values": "int8"} | values)


def _refused():
    for pattern, words in REFUSED:
        for values in product(*pattern.values()):
            case = _plain_case(**dict(zip(pattern, values, strict=True)))
            yield pytest.param(case, words, id=", ".join(map(str, values)))


@pytest.mark.parametrize(("case", "words"), list(_refused()))
def test_two_values_that_cannot_meet_are_refused(case, words, tmp_path):
    with pytest.raises(daskcca.DaskCCAError, match=words):
        fitting.fit(Study(case, tmp_path))


def test_a_store_with_filled_in_values_takes_no_further_batch(tmp_path):
    study = Study(_plain_case(sigma="appended", missing="mean", format="plink"), tmp_path)
    store = fitting.fit(study).store
    with pytest.raises(daskcca.StoreError, match="would change those means"):
        fitting.covariance(study, study.deliver("new", NEW), store=store, append=True)


def test_the_store_of_an_on_demand_job_takes_no_batch(tmp_path):
    study = Study(_plain_case(sigma="saved on demand", views=3), tmp_path)
    store = fitting.fit(study).store
    with pytest.raises(daskcca.StoreError, match="no Σ to add to"):
        fitting.covariance(study, study.deliver("new", NEW), store=store, append=True)
