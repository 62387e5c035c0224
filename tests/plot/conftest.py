import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")
