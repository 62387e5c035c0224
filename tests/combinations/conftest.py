import dask
import pytest

from daskcca.reporting.pictures import Painter
from tests.combinations.routes import lower_the_limits


@pytest.fixture
def surroundings(case, request, monkeypatch):
    """The scheduler and the limits that the case drew."""
    lower_the_limits(case, monkeypatch)
    monkeypatch.setattr(Painter, "draw", lambda *_: [])
    if case.scheduler == "cluster":
        request.getfixturevalue("client")
    with dask.config.set({} if case.scheduler == "cluster" else {"scheduler": case.scheduler}):
        yield
