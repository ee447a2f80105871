import re

import pytest

from partoverlap import datasets


@pytest.mark.parametrize("loader", datasets.__all__)
def test_each_load_is_a_fresh_copy_with_its_citation(loader):
    first = getattr(datasets, loader)()
    first.iloc[0, 0] = first.iloc[-1, 0]
    assert not getattr(datasets, loader)().equals(first)
    source = "^Invented" if loader == "load_classes" else r"(Derrick|Potthoff), .*\(\d{4}\)"
    assert re.search(source, first.attrs["citation"])


def test_the_incomplete_growth_data_are_rows_of_the_complete_data():
    complete, incomplete = datasets.load_growth(), datasets.load_growth(missing=True)
    assert complete.groupby("sex")["subject"].nunique().to_dict() == {"Female": 11, "Male": 16}
    assert len(complete.merge(incomplete)) == len(incomplete) < len(complete) == 108
    assert incomplete.attrs == complete.attrs
