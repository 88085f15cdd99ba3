import os

import pytest

os.environ["MPLBACKEND"] = "agg"
pytest.register_assert_rewrite("helpers")


@pytest.fixture(params=["numpy", "numba"])
def backend(request):
    return request.param


@pytest.fixture
def pyplot():
    import matplotlib.pyplot as plt

    import berreman.plot

    yield plt
    plt.close("all")
    berreman.plot.use_nanometres(False)
