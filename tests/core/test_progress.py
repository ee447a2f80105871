import numpy as np
import pytest

import partoverlap as po
from partoverlap._core import progress
from tests.helpers import fit, parts

LONG_RUNS = {
    "Permutations": lambda: fit("tnew2", *parts()).permutation_test(99, rng=0),
    "Studies": lambda: po.simulate("tnew2", n_pairs=5, n_unpaired1=5, n_unpaired2=5, reps=9, rng=0),
    "MixedLM": lambda: po.PartOverMultiTest(
        *np.cumsum(np.random.default_rng(0).normal(size=(2, 20, 2)), axis=0)
    ).fit("mixedlm"),
}


@pytest.mark.parametrize("name", LONG_RUNS)
def test_a_run_that_proves_long_shows_a_bar_unasked(monkeypatch, capsys, name):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    LONG_RUNS[name]()
    assert name in capsys.readouterr().err
