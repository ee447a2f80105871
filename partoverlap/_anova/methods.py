"""The methods of `PartOverAnova`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from partoverlap._anova import statistics
from partoverlap._anova.statistics import OverallTest
from partoverlap._core.arguments import check_choice
from partoverlap._core.arrays import Array
from partoverlap._core.estimates import MISSING_AT_RANDOM, Estimand, MethodDescription
from partoverlap._mmrm.fit import FitOptions, batches, fit_repeated_measures
from partoverlap._samples.repeated import RepeatedMeasures
from partoverlap._twosample.registry import METHODS

_MEANS = Estimand("differences in means across {term}", "the mean", expression="")
_RANKS = Estimand("differences in mean ranks across {term}", "the mean rank", expression="")
_ALL_VALUES = "uses the observed values of every unit, and allows for the correlation within units"
_CONSTANT = "the values, or their differences within units, do not vary"


class OverallMethod(NamedTuple):
    """A test of several levels, and the two-sample method that follows it up."""

    description: MethodDescription
    compute: Callable[[Array, float], OverallTest]
    pairwise: str
    estimand: Estimand = _MEANS
    undefined: str = _CONSTANT  # completes "The test is undefined, because"
    remedy: str = "Check the data."
    min_levels_per_unit: int = 1  # other units are not used
    assumes_equal_spread: bool = False


def _extension(key: str, label: str, rationale: str = _ALL_VALUES) -> MethodDescription:
    citation = "built on the two-sample tests of Derrick, 2020"
    return MethodDescription(key, label, citation, True, rationale=rationale)


def _mmrm_f(values: Array, tolerance: float = 0.0) -> OverallTest:
    """Fit the unstructured model to each study, and test that its means are equal."""
    n_studies, n_units, n_levels = values.shape
    units, visits = np.indices((n_units, n_levels)).reshape(2, -1)
    design, contrasts = np.eye(n_levels)[visits], np.diff(np.eye(n_levels), axis=0)
    found = np.full((2, n_studies), np.nan)
    data = RepeatedMeasures(values.reshape(n_studies, -1), design, units, visits, 0 * units)
    # With this few units, a long search would end at a singular covariance matrix.
    n_complete = (~np.isnan(values)).all(axis=2).sum(axis=1)
    is_hopeless = (n_levels >= 10) & (n_units < 2 * n_levels) & (n_complete <= n_levels / 2)
    for studies in batches(data, np.flatnonzero(~is_hopeless)):
        fit, failures = fit_repeated_measures(
            replace(data, endog=data.endog[studies]), FitOptions()
        )
        if fit:
            tests = fit.coefficients.f_test(contrasts, fit.coefficients.estimates @ contrasts.T)
            found[:, studies[failures == 0]] = np.where(fit.is_converged, tests, np.nan)
    return OverallTest(found[0], np.full(n_studies, n_levels - 1.0), found[1])


_METHODS = (
    OverallMethod(
        _extension("anova_type", "partially overlapping samples ANOVA-type test"),
        statistics.anova_type,
        "tnew2",
    ),
    OverallMethod(
        _extension("anova_type_ranks", "partially overlapping samples ANOVA-type test, on ranks"),
        statistics.anova_type_ranks,
        "trnk2",
        _RANKS,
        "the ranks, or their differences within units, do not vary",
        "If the levels are completely separated, use 'skillings_mack'.",
        assumes_equal_spread=True,
    ),
    OverallMethod(
        _extension("hotelling", "partially overlapping samples Hotelling test"),
        statistics.hotelling,
        "tnew2",
        undefined="the covariance matrix of the means is not positive definite, or there are too "
        "few units for the number of levels",
        remedy="Use 'anova_type'.",
    ),
    OverallMethod(
        _extension("block_centred", "block-centred ANOVA", "compares values within units")._replace(
            citation="from a suggestion in Derrick, 2020"
        ),
        statistics.block_centred,
        "tnew2",
        undefined=f"too few units have several values, or {_CONSTANT}",
        remedy="Use 'anova_type'.",
    ),
    OverallMethod(
        MethodDescription(
            "skillings_mack",
            "Skillings-Mack test",
            "Skillings and Mack, 1981",
            rationale="ranks the values within each unit that has at least two",
        ),
        statistics.skillings_mack,
        "trnk2",
        _RANKS,
        "no unit has two different values",
        "Use 'anova_type_ranks'.",
        min_levels_per_unit=2,
    ),
    OverallMethod(
        MethodDescription(
            "mmrm_f",
            "unstructured mixed model, Kenward-Roger F-test",
            "Kenward and Roger, 1997",
            rationale=_ALL_VALUES,
            assumption=MISSING_AT_RANDOM,
        ),
        _mmrm_f,
        "mmrm",
        undefined="the data cannot support an unstructured covariance matrix",
        remedy="Use 'anova_type', or PartOverMMRM, which gives the cause and has simpler "
        "structures.",
    ),
)
OVERALL_METHODS = {method.description.key: method for method in _METHODS}


def find_overall_method(key: object) -> OverallMethod:
    """Return the method with this key."""
    if isinstance(key, str) and key in METHODS:
        raise ValueError(
            f"The method {key!r} compares two levels. Pass it to the result's pairwise(), and "
            f"choose the overall test from {', '.join(OVERALL_METHODS)}."
        )
    return OVERALL_METHODS[check_choice("method", key, OVERALL_METHODS)]
