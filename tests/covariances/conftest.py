from collections import Counter

import pytest

from daskcca.covariances.job import Job
from daskcca.covariances.summing.sums import BlockSums


@pytest.fixture
def tasks(monkeypatch):
    """Counts the tasks that read samples, by name."""
    counts, task = Counter(), Job.task

    def counting(job, name, *arguments, **options):
        counts[name] += 1
        return task(job, name, *arguments, **options)

    monkeypatch.setattr(Job, "task", counting)
    return counts


@pytest.fixture
def slabs_added(monkeypatch):
    """Grows with each slab that this process adds to a block's sums."""
    calls, add = [], BlockSums.add
    monkeypatch.setattr(BlockSums, "add", lambda *arguments: (calls.append(1), add(*arguments)))
    return calls
