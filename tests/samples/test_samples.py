import pickle

import numpy as np
import pytest

from partoverlap._samples.counts import (
    Counts,
    counts_from_moments,
    moments_from_counts,
    samples_from_counts,
)
from partoverlap._samples.samples import PaddedSamples, Samples, quantile
from tests.helpers import parts


def test_moments_equal_numpys():
    a, b, x, y = parts()
    m = Samples(a, b, x, y).moments
    np.testing.assert_allclose(
        m.mean_and_std(m.sample1), [np.r_[a, x].mean(), np.r_[a, x].std(ddof=1)]
    )
    np.testing.assert_allclose(m.mean_and_std(m.unpaired2), [b.mean(), b.std(ddof=1)])
    assert m.corr == pytest.approx(np.corrcoef(x, y)[0, 1])


def test_a_padded_batch_spans_blocks_and_owns_its_values():
    rng = np.random.default_rng(0)
    x1, x2 = np.where(rng.random((2, 500, 300)) < 0.1, np.nan, rng.normal(size=(2, 500, 300)))
    samples = PaddedSamples(x1, x2, np.zeros(len(x1)))
    means, pairs = np.nanmean(x1, axis=1), np.isfinite(x1 + x2)
    x1[:] = 0
    m = pickle.loads(pickle.dumps(samples)).moments
    np.testing.assert_allclose(m.mean_and_std(m.sample1)[0], means)
    np.testing.assert_array_equal(m.n_pairs, pairs.sum(axis=1))


@pytest.mark.parametrize("share", [0, 0.25, 0.5, 1])
def test_quantiles_skip_the_padding(share):
    values = np.array([[3, np.nan, 1, 8, 2], [np.nan, np.nan, 4, 1, np.nan]])
    np.testing.assert_allclose(quantile(values, share), np.nanquantile(values, share, axis=1))


def test_counts_survive_the_trip_through_moments():
    counts = Counts(8, 1, 3, 2, 5, 4, 6, 0)
    assert counts_from_moments(samples_from_counts(counts).moments) == counts
    large = Counts(*(10**12 * count + 1 for count in counts))
    assert counts_from_moments(moments_from_counts(large)) == large
