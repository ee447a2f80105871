import dask
import pytest

from tests.data.lazy.engines import CHOSEN, ENGINES
from tests.helpers import long, parts


@pytest.fixture(params=CHOSEN or ["duckdb", "polars"])
def lazy(request):
    with dask.config.set({"dataframe.convert-string": True}):
        yield ENGINES[request.param]


@pytest.fixture
def data():
    return long(*parts(0, 30, 25, 40))
