"""Options work together: each drawn case, from its files to its report, against the oracle.

With the slow ones, every two values meet. ``DASKCCA_CASE_SEED=1 pytest tests/combinations -m ""``
draws other cases, on other data.
"""

import os

import pytest

from tests.combinations import check_inference, check_model
from tests.combinations.check_command_line import check_command_line
from tests.combinations.check_covariance import check_certify
from tests.combinations.check_report import check_report
from tests.combinations.options import DRAWN, SPACE, Case
from tests.combinations.tiers import quick_ones
from tests.combinations.trial import Trial

pytestmark = pytest.mark.filterwarnings(
    "ignore::daskcca.DaskCCAWarning", "ignore::RuntimeWarning:tests"
)


def _cases():
    seed = int(os.environ.get("DASKCCA_CASE_SEED", 0))
    drawn = SPACE.covering(seed) if seed else DRAWN
    quick = quick_ones(drawn)
    for at, values in enumerate(drawn):
        case = Case(seed=1000 * seed + at, **values)
        marks = [] if values in quick else [pytest.mark.slow]
        yield pytest.param(case, id=f"{case.seed}-{case.format}", marks=marks)


@pytest.mark.parametrize("case", list(_cases()))
@pytest.mark.usefixtures("surroundings")
def test_a_drawn_case_gives_the_oracles_numbers(case, tmp_path):
    print(case)
    trial = Trial(case, tmp_path)
    check_model.check_search(trial)
    check_model.check_loadings(trial)
    if case.is_tuned:
        check_model.check_tuning(trial)
    if case.predict:
        check_model.check_scores(trial)
        check_model.check_predictions(trial)
    if case.certify:
        check_certify(trial)
    results = {"holdout-test": check_inference.check_holdout_test(trial)}
    if case.permutation_test:
        results["permutation-test"] = check_inference.check_permutation_test(trial)
    if case.stability:
        results["stability"] = check_inference.check_stability(trial)
    if case.report:
        check_report(trial, list(results.values()))
    if case.command_line:
        check_command_line(trial, results)
