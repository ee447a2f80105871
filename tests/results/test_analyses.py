"""Further analyses as results: their tables, sentences and place in a summary table."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import partoverlap as po
from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._output.references import cited_in
from partoverlap._twosample.registry import METHODS
from tests.helpers import fit, flat, parts, sleep_fit


def support_group(**options):
    data = po.datasets.load_support_group()
    return po.PartOverProportionTest.from_formula(
        "satisfied ~ time", data, "member", event="yes", **options
    ).fit()


def test_resampling_and_equivalence_results_join_a_summary_table():
    res = sleep_fit()
    results = {
        "permutation": res.permutation_test(199, rng=0),
        "bootstrap": res.bootstrap_test(199, rng=0),
        "equivalence": res.tost(-3, 4),
    }
    table = po.summary_table(pickle.loads(pickle.dumps(results)), adjust="holm")
    frame, pvalues = table.summary_frame(), [each.pvalue for each in results.values()]
    assert_allclose(frame["pvalue_adj"], multipletests(pvalues, method="holm")[1])
    lower = [np.nan, results["bootstrap"].ci_lower, results["equivalence"].ci_lower]
    assert_allclose(frame["ci_lower"], lower)
    assert "equivalence: The interval is a 90% CI." in flat(table)
    assert table["bootstrap"] == results["bootstrap"]
    for (name, result), sentence in zip(results.items(), table.report().splitlines(), strict=True):
        assert sentence.startswith(f"For {name},")
        assert f"{name} test" in result.report()
        assert result.summary_frame().iloc[0].to_dict() == dataclasses.asdict(result)


def test_an_equivalence_sentence_has_the_weaker_one_sided_test():
    res = sleep_fit()
    t = (res.estimate - 4) / res.std_error
    assert f"90% CI [0.57, 3.43], t(18.42) = {t:.2f}" in res.tost(-3, 4).report()
    assert "non-inferiority test; for a value above -1" in res.tost(-1, np.inf).report()
    assert "Schuirmann, D. J." in res.tost(-3, 4).methods_text()


def test_ratios_of_proportions():
    # Time 1 over time 2, by an independent calculation of the MOVER limits on the log scale.
    res = support_group()
    res = support_group(contrast=res.contrast[::-1])
    expected = {
        "risk_ratio": [0.720588, 0.481207, 1.030305],
        "odds_ratio": [0.329412, 0.100677, 1.077825],
    }
    for kind, values in expected.items():
        effect = res.effect_size(kind)
        assert_allclose([effect.estimate, effect.ci_lower, effect.ci_upper], values, atol=1e-6)
        assert_allclose(
            res.summary_frame(effect_size=kind).iloc[0, -4:-1].tolist(), values, atol=1e-6
        )
    assert "risk ratio = 0.72, 95% CI [0.48, 1.03]" in res.report(effect_size="risk_ratio")
    assert "0.721 [0.481, 1.030]" in flat(res.summary(effect_size="risk_ratio"))
    assert "The estimate is the odds ratio" in str(res.effect_size("odds_ratio"))


def test_a_zero_count_gives_an_open_interval():
    res = po.PartOverProportionTest.from_samples(
        [1, 0, 1], [0, 0], [1, 1, 0, 1], [0, 0, 0, 0]
    ).fit()
    effect = res.effect_size("risk_ratio")
    assert effect.estimate == effect.ci_upper == np.inf
    assert 0 < effect.ci_lower < np.inf


@pytest.mark.parametrize(("function", "base"), [("np.log", np.e), ("np.log2", 2), ("np.log10", 10)])
def test_the_geometric_mean_ratio(sleep, function, base):
    means = np.log(sleep["score"]).groupby(sleep["group"]).mean()
    res = sleep_fit(formula=f"{function}(score) ~ group")
    effect = res.effect_size("geometric_mean_ratio")
    assert_allclose(effect.estimate, np.exp(means["horror"] - means["feel good"]))
    assert_allclose([effect.ci_lower, effect.ci_upper], base ** res.conf_int().iloc[0])
    logged = sleep_fit(sleep.assign(score=np.log(sleep["score"]) / np.log(base)))
    assert_allclose(logged.effect_size(effect.kind, log_base=base).ci_lower, effect.ci_lower)
    with pytest.raises(ValueError, match="log_base"):
        logged.report(effect_size=effect.kind)


def test_the_effect_size_and_the_means_can_be_chosen(sleep):
    res = sleep_fit()
    frame = res.summary_frame(effect_size="cohen_d", means=True).iloc[0]
    assert frame["effect_size"] == res.effect_size("cohen_d").estimate
    assert [frame["mean2"], frame["mean1"]] == list(sleep.groupby("group")["score"].mean())
    assert "Cohen's d = 0.69" in res.report(effect_size="cohen_d")
    assert "Hedges" not in res.report(effect_size=False)
    with pytest.raises(ValueError, match="risk_ratio"):
        res.summary(effect_size="risk_ratio")


@pytest.mark.parametrize("key", ["tnew2", "mmrm", "looney_jones", "z6"])
def test_t_test_and_cov_params(key):
    res = fit(key, *parts(key=key))
    assert_allclose(res.cov_params(), [[res.std_error**2]])
    assert_allclose(res.t_test([1]).pvalue, res.pvalue)
    test = res.t_test(([[-2]], [0.2]))
    assert_allclose(test.tvalue, (-2 * res.estimate - 0.2) / (2 * res.std_error))
    assert_allclose(test.conf_int(), -2 * res.conf_int().to_numpy()[:, ::-1])


def test_t_test_needs_a_standard_error():
    with pytest.raises(ValueError, match="no standard error"):
        fit("f_test", *parts()).t_test([1])


def test_the_methods_text_has_what_a_paper_needs():
    res = sleep_fit()
    text = po.summary_table({"a": res, "b": res}, adjust="fdr_bh").methods_text()
    expected = (
        *("partially overlapping samples t-test", "8 pairs", "missing completely at random"),
        *("adjusted for 2 tests", po.__version__, "Benjamini, Y., & Hochberg, Y. (1995)"),
        "Journal of Modern Applied Statistical Methods, 16(1), 137-157",
    )
    assert [each for each in expected if each not in text] == []
    assert "be missing at random" in res.model.fit("mmrm").methods_text()


def test_every_citation_has_a_full_reference():
    methods = [*METHODS.values(), *(method.description for method in OVERALL_METHODS.values())]
    assert [method.key for method in methods if not cited_in(method.citation)] == []
