"""Check that an installation with no extras fits one model of each kind."""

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

classes, layout = po.datasets.load_classes(), {"id": "pupil", "within": "wave"}
res = po.PartOverGEE.from_formula("smokes ~ arm * wave", classes, event="yes", **layout).fit()
print(res.visit_table("arm").summary())
res = po.PartOverMMRM.from_formula("score ~ arm * wave", classes, **layout).fit()
print(res.sensitivity("arm", reference="control").summary())
many = po.PartOverMultiMMRM.from_formula("score + absences ~ arm * wave", classes, **layout).fit()
assert_allclose(many["score"].params, res.params, rtol=1e-6)
print(many.contrasts("arm", by="wave").summary())
print(po.disposition(classes, outcome="score", **layout).report())
print(po.PartOverMMRMPower().solve_recruitment(0.5, corr=0.6, retention=[0.9, 0.8]).report())

two_waves = classes[classes["wave"] != "w2"]
for model, formula, options in (
    (po.PartOverRankTest, "rating ~ wave", {}),
    (po.PartOverProportionTest, "smokes ~ wave", {"event": "yes"}),
    (po.PartOverVarianceTest, "score ~ wave", {}),
    (po.PartOverDiffInDiff, "score ~ wave * arm", {}),
    (po.PartOverMultiTest, "score + absences ~ wave", {}),
):
    print(model.from_formula(formula, two_waves, "pupil", **options).fit().report())
print(po.PartOverAnova.from_formula("score ~ wave", classes, "pupil").fit().report())
