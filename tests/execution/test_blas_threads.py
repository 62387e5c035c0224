"""A small fit runs on one BLAS thread, and leaves the process's limit as it found it."""

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import daskcca
from daskcca.estimators.procedure import Procedure
from daskcca.execution.blas_threads import limited_to, threads_for_fit


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_small_fit_searches_on_one_thread(monkeypatch):
    seen, run = [], Procedure.run
    monkeypatch.setattr(Procedure, "run", lambda *given: seen.append(threads()) or run(*given))
    with threadpool_limits(2):
        daskcca.SparseCCA(2, 2).fit(*np.random.default_rng(0).normal(size=(2, 50, 6)))
        assert (seen, threads()) == ([{1}], {2})


def test_fits_may_end_in_any_order_and_a_large_one_keeps_its_threads():
    with threadpool_limits(2):
        with threads_for_fit(10**6, 1_000):
            assert threads() == {2}
        first, second = threads_for_fit(50, 12), threads_for_fit(50, 12)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_a_users_lower_limit_is_never_raised():
    with threadpool_limits(1), limited_to(2):
        assert threads() == {1}
    with threadpool_limits(3), limited_to(2):
        assert threads() == {2}
