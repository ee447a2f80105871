import os

import matplotlib
import pytest
from hypothesis import settings

import partoverlap as po
from tests.helpers import trial

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=15)
settings.load_profile("seeded")


def pytest_configure():
    # Parallel workers inherit this. With a pool of BLAS threads each, they would fight for cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture
def sleep():
    return po.datasets.load_sleep()


@pytest.fixture(params=["means", "ranks", "spread", "proportions", "two arms"])
def any_result(request):
    """A fit of each model in turn."""
    if request.param == "two arms":
        return po.PartOverDiffInDiff.from_formula("y ~ time * arm", trial(), "id").fit()
    if request.param == "proportions":
        data = po.datasets.load_support_group()
        return po.PartOverProportionTest.from_formula(
            "satisfied ~ time", data, "member", event="yes"
        ).fit()
    models = {
        "means": po.PartOverTTest,
        "ranks": po.PartOverRankTest,
        "spread": po.PartOverVarianceTest,
    }
    return (
        models[request.param]
        .from_formula("score ~ group", po.datasets.load_sleep(), "subject")
        .fit()
    )


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
