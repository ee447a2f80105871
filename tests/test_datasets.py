import pytest

from partoverlap import datasets


@pytest.mark.parametrize("loader", datasets.__all__)
def test_each_load_is_a_fresh_copy_with_its_citation(loader):
    first = getattr(datasets, loader)()
    first.iloc[0, 0] = -1
    assert getattr(datasets, loader)().iloc[0, 0] == 1
    assert "Derrick" in first.attrs["citation"]
