import io

import matplotlib.pyplot as plt
import pytest

import partoverlap as po


@pytest.mark.parametrize("share", ["sharex", "sharey"])
def test_a_label_stays_text_on_the_axes_that_share_it(share):
    res = po.PartOverTTest([3, 1, 4, 1, 5], [2, 7, 1, 8, 2], labels=("$x^$", "other")).fit()
    figure, axes = plt.subplots(2, 2, **{share: True})
    (res if share == "sharex" else po.summary_table({"$x^$": res})).plot(axes[0, 1])
    figure.savefig(io.BytesIO(), format="png")  # would fail to parse the label as mathematics
    labels = axes[1, 0].get_xticklabels() + axes[1, 0].get_yticklabels()
    assert any("$x^$" in text.get_text() and not text.get_parse_math() for text in labels)
