"""The table of two-sample methods, grouped by model and looked up by key."""

from __future__ import annotations

from functools import partial

from partoverlap._core.arguments import check_choice
from partoverlap._mmrm.mixedlm import MAX_NOBS_UNLESS_NAMED
from partoverlap._samples.moments import InputLevel, Subsample
from partoverlap._twosample import estimands as of
from partoverlap._twosample.distributions import FISHER, NORMAL, PROFILE
from partoverlap._twosample.method import AvailableOutputs, Family, Method
from partoverlap._twosample.methods import means, proportions, ranks, spread, trimmed, weighted
from partoverlap._twosample.methods.clda import clda
from partoverlap._twosample.methods.likelihood import likelihood_ratio
from partoverlap._twosample.methods.mixedlm import mixedlm
from partoverlap._twosample.methods.mmrm import mmrm
from partoverlap._twosample.methods.reml import reml
from partoverlap._twosample.methods.two_arms import combine_arms

_MEANS_PAPER = "Derrick, Russ, Toher and White, 2017"
_RANKS_PAPER = "Derrick, White and Toher, 2019"
_SCORES_PAPER = "Derrick, White and Toher, 2017"
_PROPORTIONS_PAPER = "Derrick, Dobson-McKittrick, Toher and White, 2015"
_SPREAD_PAPER = "Derrick, Ruck, Toher and White, 2018"
_THESIS = "Derrick, 2020"
_JOINT_PAPERS = "after Kenward and Roger, 1997; Kenward and Molenberghs, 1998"
_JOINT_PROCEDURE = (
    "The standard error was computed from the joint observed information of the means and the "
    "covariance, so it does not treat the pattern of missing values as fixed."
)
_OVERLAPPING = "partially overlapping samples"
_RATIOS = "risk_ratio", "odds_ratio"
_EQUAL, _UNEQUAL = "equal variances", "unequal variances"

# Formatted by hand: one argument per line would make the table several times as long.
# fmt: off
_totals = partial(Method, estimand=of.MEAN, requires=InputLevel.TOTALS)
_mean = partial(Method, estimand=of.MEAN)
_weighted = partial(_mean, estimator="weighted")
_model = partial(_mean, estimator="model-based", is_likelihood_based=True)
_mixedlm = partial(_model, compute=mixedlm, distribution=NORMAL, requires=InputLevel.VALUES,
                   min_pairs=2, max_nobs_unless_named=MAX_NOBS_UNLESS_NAMED)
MEANS = Family(
    "PartOverTTest",
    (
        _totals("tnew2", f"{_OVERLAPPING} t-test, {_UNEQUAL}", _MEANS_PAPER, means.tnew2),
        _totals("tnew1", f"{_OVERLAPPING} t-test, {_EQUAL}", _MEANS_PAPER, means.tnew1),
        _mean("looney_jones", "Looney-Jones corrected z-test", "Looney and Jones, 2003",
              means.looney_jones, distribution=NORMAL),
        _model("reml", "random-intercept mixed model, REML with Satterthwaite df",
               "as in lme4 with lmerTest", reml),
        _mixedlm("mixedlm", "random-intercept mixed model, Wald z-test", "statsmodels MixedLM",
                 options=("progress",)),
        _model("mmrm", "unstructured mixed model, REML with Kenward-Roger df",
               "after Kenward and Roger, 1997", mmrm, joint_key="mmrm_joint", is_extension=True),
        _model("mmrm_joint", "unstructured mixed model, REML with the joint information",
               _JOINT_PAPERS, partial(mmrm, joint=True), procedure=_JOINT_PROCEDURE,
               is_extension=True),
        _mean("paired_t", "paired t-test on the pairs", "Student, 1908", means.paired_t,
              uses=Subsample.PAIRS, min_pairs=2),
        _mean("student_unpaired", "Student's t-test on the unpaired values", "Student, 1908",
              means.student, uses=Subsample.UNPAIRED, min_unpaired=1),
        _mean("welch_unpaired", "Welch's t-test on the unpaired values", "Welch, 1947",
              means.welch, uses=Subsample.UNPAIRED, min_unpaired=2),
        _totals("student_all", "Student's t-test, ignoring the pairing", "Student, 1908",
                means.student, ignores_pairing=True),
        _totals("welch_all", "Welch's t-test, ignoring the pairing", "Welch, 1947", means.welch,
                ignores_pairing=True),
        Method("yuen_paired", "trimmed t-test on the pairs", "Tukey and McLaughlin, 1963",
               trimmed.yuen_paired, of.TRIMMED_CHANGE, requires=InputLevel.VALUES,
               uses=Subsample.PAIRS, min_pairs=2, estimator="trimmed"),
        Method("yuen_unpaired", "Yuen's trimmed t-test on the unpaired values", "Yuen, 1974",
               trimmed.yuen_unpaired, of.TRIMMED_MEAN, requires=InputLevel.VALUES,
               uses=Subsample.UNPAIRED, min_unpaired=2, estimator="trimmed"),
        _weighted("lin_stivers", "Lin-Stivers t-test", "Lin and Stivers, 1974",
                  weighted.lin_stivers, min_pairs=3),
        _weighted("ekbohm", "Ekbohm's t-test", "Ekbohm, 1976", weighted.ekbohm, min_pairs=3),
        _weighted("kim", "Kim's weighted z-test", "Kim et al., 2005", weighted.kim,
                  distribution=NORMAL, min_pairs=2, min_unpaired=2),
        _mean("kuan_huang", "Kuan-Huang weighted z-test", "Kuan and Huang, 2013",
              weighted.kuan_huang, distribution=NORMAL, min_pairs=2, min_unpaired=2,
              outputs=AvailableOutputs.STATISTIC, accepts_null_value=False),
        _weighted("weighted_t", "correlation-weighted t-test", "after Ekbohm, 1976",
                  weighted.weighted_t, min_pairs=4, is_extension=True),
        _mean("bhoj", "Bhoj's z-test", "Bhoj, 1989", weighted.bhoj, distribution=NORMAL,
              min_pairs=2, min_unpaired=1, outputs=AvailableOutputs.STATISTIC,
              accepts_null_value=False),
    ),
    compared=("tnew2", "tnew1", "looney_jones", "reml", "mixedlm", "paired_t",
              "student_unpaired", "welch_unpaired"),
    also_compared=("weighted_t", "mmrm"),
    descriptives=("mean", "sd"),
    effect_sizes=("hedges_g", "cohen_d", "derrick_d", "geometric_mean_ratio", *_RATIOS),
    usevar={"pooled": "tnew1", "unequal": "tnew2"},
    permutation_statistics=(
        _mean("amro_pauly", "Amro-Pauly weighted statistic", "Amro and Pauly, 2017",
              weighted.amro_pauly, min_pairs=2, min_unpaired=2, outputs=AvailableOutputs.STATISTIC),
    ),
    for_dropout=("mmrm_joint",),
    for_strong_pairing="weighted_t",
    can_bootstrap=True,
    is_shiftable=True,
)

_rank = partial(Method, estimand=of.RELATIVE_EFFECT, requires=InputLevel.VALUES,
                accepts_null_value=False, assumes_equal_spread=True)
_scores = partial(_rank, estimand=of.NORMAL_SCORE, options=("scores",))
_signed_rank = partial(_rank, estimand=of.SIGNED_RANK, distribution=NORMAL, uses=Subsample.PAIRS,
                       min_pairs=2, outputs=AvailableOutputs.STATISTIC, assumes_equal_spread=False)
_rank_sum = partial(_rank, citation="Mann and Whitney, 1947", compute=ranks.mann_whitney,
                    distribution=NORMAL, outputs=AvailableOutputs.ESTIMATE)
RANKS = Family(
    "PartOverRankTest",
    (
        _rank("trnk1", f"{_OVERLAPPING} rank test, {_EQUAL}", _RANKS_PAPER, ranks.trnk1),
        _rank("trnk2", f"{_OVERLAPPING} rank test, {_UNEQUAL}", _RANKS_PAPER, ranks.trnk2),
        _scores("tint1", f"{_OVERLAPPING} normal-scores test, {_EQUAL}", _SCORES_PAPER,
                ranks.tint1),
        _scores("tint2", f"{_OVERLAPPING} normal-scores test, {_UNEQUAL}", _SCORES_PAPER,
                ranks.tint2),
        _rank("brunner_munzel", "Brunner-Munzel test for partially paired data",
              "after Brunner and Munzel, 2000", ranks.brunner_munzel, accepts_null_value=True,
              assumes_equal_spread=False, is_extension=True),
        _signed_rank("wilcoxon", "Wilcoxon signed-rank test on the pairs", "Wilcoxon, 1945",
                     ranks.wilcoxon),
        _signed_rank("pratt", "Pratt's signed-rank test on the pairs", "Pratt, 1959", ranks.pratt),
        _rank_sum("mann_whitney", "Mann-Whitney test on the unpaired values",
                  uses=Subsample.UNPAIRED, min_unpaired=1),
        _rank_sum("mann_whitney_all", "Mann-Whitney test, ignoring the pairing",
                  ignores_pairing=True),
    ),
    compared=("trnk1", "trnk2", "tint1", "tint2", "wilcoxon", "pratt", "mann_whitney",
              "mann_whitney_all"),
    descriptives=("median", "iqr"),
    effect_sizes=("superiority",),
    usevar={"pooled": "trnk1", "unequal": "trnk2"},
    exact_tail=ranks.separation_tail,
)

_z = partial(Method, estimand=of.PROPORTION, distribution=NORMAL, accepts_null_value=False)


def _overlapping_z(
    key: str, citation: str, correlation: proportions.Correlation, *, pooled: bool
) -> Method:
    label = f"{_OVERLAPPING} z-test, {'pooled' if pooled else 'unpooled'}"
    compute = partial(proportions.overlapping_z, correlation=correlation, pooled=pooled)
    return _z(key, f"{label}, {correlation.__name__} correlation", citation, compute,
              accepts_null_value=not pooled)


PROPORTIONS = Family(
    "PartOverProportionTest",
    (
        _overlapping_z("z8", _PROPORTIONS_PAPER, proportions.phi, pooled=True),
        _z("z1", "two-proportion z-test on the unpaired values", "Pearson, 1900",
           proportions.independent_z, uses=Subsample.UNPAIRED, min_unpaired=1),
        _z("z2", "two-proportion z-test on the unpaired values, corrected", "Yates, 1934",
           partial(proportions.independent_z, corrected=True), uses=Subsample.UNPAIRED,
           min_unpaired=1),
        _z("z3", "McNemar's test on the pairs", "McNemar, 1947", proportions.mcnemar,
           uses=Subsample.PAIRS, min_pairs=1),
        _z("z4", "McNemar's test on the pairs, corrected", "Edwards, 1948",
           partial(proportions.mcnemar, corrected=True), uses=Subsample.PAIRS, min_pairs=1),
        _z("z5", "Stouffer's combination of the paired and unpaired z-tests", _PROPORTIONS_PAPER,
           proportions.stouffer, min_pairs=1, min_unpaired=1, outputs=AvailableOutputs.STATISTIC),
        _overlapping_z("z6", _PROPORTIONS_PAPER, proportions.phi, pooled=False),
        _overlapping_z("z7", _PROPORTIONS_PAPER, proportions.tetrachoric, pooled=False),
        _overlapping_z("z9", _PROPORTIONS_PAPER, proportions.tetrachoric, pooled=True),
        _z("z10", "Choi-Stablein z-test", "Choi and Stablein, 1982", proportions.choi_stablein),
        _overlapping_z("z11", _THESIS, proportions.concordance, pooled=False),
        _overlapping_z("z12", _THESIS, proportions.concordance, pooled=True),
        Method("likelihood_ratio", "likelihood-ratio test of proportions, profile interval",
               "after Wilks, 1938", likelihood_ratio, of.PROPORTION, distribution=PROFILE,
               estimator="model-based", is_likelihood_based=True, is_extension=True,
               procedure="For the test and the interval, 1/4 was added to each of the four counts "
               "of the paired table."),
    ),
    compared=tuple(f"z{number}" for number in range(1, 13)),
    descriptives=("proportion", "events"),
    effect_sizes=("cohen_h", *_RATIOS),
    usevar={"pooled": "z8", "unequal": "z6"},
    intervals={"mover": proportions.mover_limits},
    for_dropout=("likelihood_ratio",),
    is_binary=True,
)

_deviation = partial(Method, estimand=of.MEDIAN_DEVIATION, requires=InputLevel.VALUES)
SPREAD = Family(
    "PartOverVarianceTest",
    (
        _deviation("tvar1", f"{_OVERLAPPING} test of spread, pooled", _SPREAD_PAPER, spread.tvar1),
        _deviation("tvar2", f"{_OVERLAPPING} test of spread, unpooled", _SPREAD_PAPER,
                   spread.tvar2),
        Method("pitman_morgan", "Pitman-Morgan test on the pairs", "Pitman, 1939; Morgan, 1939",
               spread.pitman_morgan, of.VARIANCE, uses=Subsample.PAIRS, min_pairs=3,
               outputs=AvailableOutputs.STATISTIC, accepts_null_value=False),
        _deviation("brown_forsythe", "Brown-Forsythe test on the unpaired values",
                   "Brown and Forsythe, 1974", spread.brown_forsythe, uses=Subsample.UNPAIRED,
                   min_unpaired=2),
        _deviation("levene", "Levene's test on the unpaired values", "Levene, 1960", spread.levene,
                   estimand=of.MEAN_DEVIATION, uses=Subsample.UNPAIRED, min_unpaired=2),
        Method("f_test", "F-test on the unpaired values", "Fisher, 1924", spread.f_test,
               of.VARIANCE_RATIO, distribution=FISHER, uses=Subsample.UNPAIRED, min_unpaired=2,
               accepts_null_value=False),
    ),
    compared=("tvar1", "tvar2", "pitman_morgan", "brown_forsythe", "levene", "f_test"),
    descriptives=("sd", "deviation", "median"),
    usevar={"pooled": "tvar1", "unequal": "tvar2"},
)

_did = partial(Method, estimand=of.EFFECTS["interaction"], options=("effect",))
_DID = "difference-in-differences"
TWO_ARMS = Family(
    "PartOverDiffInDiff",
    (
        _did("did_t", f"{_DID} t-test for partially overlapping samples", f"after {_THESIS}",
             partial(combine_arms, per_arm=means.tnew2), is_extension=True),
        _did("zd", f"{_DID} z-test for partially overlapping samples", _THESIS,
             partial(combine_arms, per_arm=means.tnew2), distribution=NORMAL),
        _did("td", "Welch's t-test on the complete pairs", _THESIS,
             partial(combine_arms, per_arm=means.paired_t), uses=Subsample.PAIRS, min_pairs=2),
        _did("did_mmrm", "unstructured mixed model in each arm, Kenward-Roger df",
             "after Kenward and Roger, 1997", partial(combine_arms, per_arm=mmrm),
             estimator="model-based", is_likelihood_based=True, joint_key="did_mmrm_joint",
             is_extension=True),
        _did("did_mmrm_joint", "unstructured mixed model in each arm, joint information",
             _JOINT_PAPERS, partial(combine_arms, per_arm=partial(mmrm, joint=True)),
             estimator="model-based", is_likelihood_based=True, procedure=_JOINT_PROCEDURE,
             is_extension=True),
        _mixedlm("did_mixedlm", "random-intercept mixed model of both arms, Wald z-test",
                 "statsmodels MixedLM", estimand=of.EFFECTS["interaction"], min_pairs=1,
                 options=("effect", "progress")),
        _did("did_weighted", f"{_DID} t-test, correlation-weighted", "after Ekbohm, 1976",
             partial(combine_arms, per_arm=weighted.weighted_t), min_pairs=4, estimator="weighted",
             is_extension=True),
        _did("did_clda", "constrained longitudinal data analysis, Kenward-Roger df",
             "Liang and Zeger, 2000", clda, min_pairs=2, estimator="baseline-adjusted",
             is_likelihood_based=True, assumes_equal_baselines=True),
    ),
    compared=("did_t", "zd", "td", "did_mixedlm"),
    descriptives=("mean", "sd"),
    effect_sizes=("hedges_g", "cohen_d", "geometric_mean_ratio"),
    for_dropout=("did_mmrm_joint", "did_clda"),
    for_strong_pairing="did_weighted",
    can_bootstrap=True,
    n_arms=2,
)
# fmt: on

FAMILIES = (MEANS, RANKS, PROPORTIONS, SPREAD, TWO_ARMS)
METHODS = {method.key: method for family in FAMILIES for method in family.methods}
_FAMILY_OF = {
    method.key: family
    for family in FAMILIES
    for method in family.methods + family.permutation_statistics
}
OVERALL_KEYS = (  # of PartOverAnova, whose engine imports this one
    *("anova_type", "anova_type_ranks", "hotelling", "block_centred", "skillings_mack", "mmrm_f"),
)


def get_family(method: Method) -> Family:
    """Return the family that a method belongs to."""
    return _FAMILY_OF[method.key]


def find_method(key: object, *families: Family) -> Method:
    """Return the method with this key from the given families (by default, all)."""
    keys = [each for family in families or FAMILIES for each in family.keys]
    if isinstance(key, str) and key in OVERALL_KEYS:
        raise ValueError(
            f"The method {key!r} belongs to PartOverAnova, and tests several levels at once. Use "
            f"that model, or choose from {', '.join(keys)}."
        )
    if isinstance(key, str) and key in METHODS and key not in keys:
        raise ValueError(
            f"The method {key!r} belongs to {_FAMILY_OF[key].model}. Use that model, or choose "
            f"from {', '.join(keys)}."
        )
    return METHODS[check_choice("method", key, keys)]
