"""Check that an installation with no extras fits two samples and a repeated-measures model."""

import sys
from importlib.util import find_spec
from pathlib import Path

from numpy.testing import assert_allclose

import partoverlap as po

assert Path(po.__file__).is_relative_to(sys.prefix), f"{po.__file__} is not the installed copy"
assert not any(map(find_spec, ["matplotlib", "docx", "polars"])), "an extra is installed"

res = po.PartOverTTest.from_formula("score ~ group", po.datasets.load_sleep(), "subject").fit()
# From R's Partiallyoverlapping 2.0.
assert_allclose([res.statistic, res.df], [2.4190976284, 18.422332269])
print(res.report())

growth = po.datasets.load_growth(missing=True)
res = po.PartOverMMRM.from_formula("distance ~ sex * age", growth, "subject", "age").fit()
# From R's mmrm 0.3.18 with vcov = "Kenward-Roger-Linear", whose optimiser stops earlier.
slopes = res.summary_frame().loc["sex[T.Male]:age", ["estimate", "std_error", "df"]]
assert_allclose(slopes, [0.42899289, 0.14659171, 21.793742], rtol=1e-3)
print(res.anova().summary())
