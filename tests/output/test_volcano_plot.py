from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

from partoverlap import PartOverMultiTest
from tests.output.figures import lightness, texts


def genes(shift=2.0, prefix="gene", **options):
    """Test 300 genes, of which the first 12 are up and the next 6 down."""
    x1, x2 = np.random.default_rng(0).normal(size=(2, 30, 300))
    x1 += shift * np.repeat([1, -1, 0], [12, 6, 282])
    frames = (pd.DataFrame(x).add_prefix(prefix) for x in (x1, x2))
    return PartOverMultiTest(*frames).fit(**options)


def test_every_row_is_drawn_as_up_down_or_not_significant():
    table = genes()
    frame, figure = table.summary_frame(), table.plot()
    others, down, up, _ = figure.axes[0].lines
    for line, rows in [(up, frame[:12]), (down, frame[12:18]), (others, frame[18:])]:
        assert_allclose(line.get_xydata().T, [rows["estimate"], -np.log10(rows["pvalue"])])
    assert "up (12) down (6) not significant (282) adjusted p = .05 (Holm)" in texts(figure)
    assert (up.get_marker(), down.get_marker()) == ("^", "v")
    assert np.diff([lightness(line.get_color()) for line in (down, up, others)]).min() > 0.2
    with pytest.raises(ValueError, match="Unknown kind"):
        table.plot(kind="bar")


# At rank k, the critical value is alpha / (n - k + 1) for Holm, k alpha / n for Benjamini-Hochberg.
@pytest.mark.parametrize(
    ("shift", "adjust", "expected"),
    [
        (2, None, 0.001),
        (2, "holm", 0.001 / 282),
        (2, "fdr_bh", 0.019 / 300),
        (0, "holm", 0.001 / 300),
    ],
)
def test_the_line_is_at_the_critical_value(shift, adjust, expected):
    line = genes(shift, adjust=adjust).plot(alpha=0.001).axes[0].lines[-1]
    assert_allclose(line.get_ydata(), -np.log10(expected))


@pytest.mark.parametrize("adjust", ["sidak", "hommel", "fdr_by", "fdr_tsbh", "fdr_gbs"])
def test_the_line_separates_the_rejected_tests(adjust):
    table = genes(0.9, adjust=adjust)
    pvalues = table.summary_frame()["pvalue"]
    height = table.plot().axes[0].lines[-1].get_ydata()[0]
    assert_array_equal(
        -np.log10(pvalues) > height + 1e-12, multipletests(pvalues, method=adjust)[0]
    )


@pytest.mark.parametrize("size", [None, (4, 3)])
def test_the_top_rows_are_labelled_without_overlap(size):
    table = genes(prefix=r"$\a{$")  # matplotlib raises if it parses this
    figure = table.plot(size and Figure(size).subplots(), top=15)
    figure.draw_without_rendering()
    ax = figure.axes[0]
    assert {x.get_text() for x in ax.texts} == {
        *table.summary_frame().nsmallest(15, "pvalue").index
    }
    boxes = [Text.get_window_extent(label) for label in ax.texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not table.plot(top=0).axes[0].texts
