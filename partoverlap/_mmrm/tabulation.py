"""Convert a repeated-measures fit to rows of the table of estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from partoverlap._core.arrays import Array, ArrayOrFloat
from partoverlap._core.distributions import f_pvalue
from partoverlap._core.errors import Note, Severity, plural
from partoverlap._core.estimates import MISSING_AT_RANDOM, Estimand, EstimateRow, MethodDescription
from partoverlap._core.labels import Labels
from partoverlap._mmrm.fit import DF_METHODS, FitOptions, RepeatedFit
from partoverlap._samples.repeated import RepeatedMeasures

COEFFICIENT = Estimand("coefficient", expression="{term}")
MARGINAL_MEAN = Estimand("estimated marginal mean", expression="")
CONTRAST = Estimand("difference in marginal means")
JOINT_HYPOTHESIS = Estimand("joint hypothesis", expression="{term}")
_MAIN_EFFECT = Estimand("effect of {term}", expression="")
_INTERACTION = Estimand("{term} interaction", expression="")

_CITATIONS = {"kenward_roger": "Kenward and Roger, 1997", "satterthwaite": "Satterthwaite, 1946"}
_NO_DF = Note(
    "The degrees of freedom cannot be estimated, because there are too few units for this test. "
    "Use a covariance structure with fewer parameters, or fit with another df_method.",
    Severity.UNTESTABLE,
)


def structure_name(key: str) -> str:
    """Write the key of a covariance structure in words."""
    return key.replace("_", " ").replace("ar1", "AR(1)").replace("toeplitz", "Toeplitz")


def describe_model(data: RepeatedMeasures, options: FitOptions) -> MethodDescription:
    """Name the model, and describe it for the methods section of a paper."""
    structure, df_method = structure_name(options.cov), DF_METHODS[options.df_method]
    by_group = f" for each level of {data.cov_by}" if data.cov_by else ""
    procedure = (
        f"The model was {data.formula}. The covariance matrix of the "
        f"{plural(len(data.visit_levels), 'level')} of {data.within} was estimated{by_group} by "
        f"{'restricted ' if options.reml else ''}maximum likelihood, and the degrees of freedom "
        f"were based on the {options.information} information."
    )
    return MethodDescription(
        options.cov,
        f"mixed model for repeated measures, {structure} covariance{by_group}, {df_method} df",
        _CITATIONS[options.df_method],
        rationale="uses the observed values of every unit, including those with missed visits, "
        "and allows for the correlation within units",
        assumption=MISSING_AT_RANDOM,
        procedure=procedure,
    )


def t_test_rows(
    fit: RepeatedFit,
    estimand: Estimand,
    labels: Sequence[Labels],
    weights: Array,
    values: ArrayOrFloat = 0.0,
    notes: tuple[Note, ...] = (),
) -> list[EstimateRow]:
    """Test that each linear combination of the coefficients equals its value."""
    with np.errstate(all="ignore"):
        estimate, std_error, df = (each[0] for each in fit.coefficients.t_tests(weights))
        statistic = (estimate - values) / std_error
    pvalue = 2 * scipy.special.stdtr(df, -np.abs(statistic))
    null_value = np.broadcast_to(values, estimate.shape)
    template = _template(fit, estimand, notes)
    fields = "estimate", "std_error", "df", "statistic", "pvalue", "null_value"
    numbers = np.column_stack([estimate, std_error, df, statistic, pvalue, null_value]).tolist()
    return [
        _with_df_note(replace(template, labels=label, **dict(zip(fields, row, strict=True))))
        for label, row in zip(labels, numbers, strict=True)
    ]


def f_test_row(
    fit: RepeatedFit,
    estimand: Estimand,
    term: tuple[str, ...],
    weights: Array,
    values: ArrayOrFloat = 0.0,
    notes: tuple[Note, ...] = (),
) -> EstimateRow:
    """Test that some independent linear combinations all equal their values."""
    statistic, df_denom = fit.coefficients.f_test(weights, values)
    row = replace(
        _template(fit, estimand, notes),
        labels=replace(fit.data.labels, term=term),
        symbol="F",
        statistic=statistic,
        df=float(len(weights)),
        df_denom=df_denom,
        pvalue=float(f_pvalue(statistic, len(weights), df_denom)),
    )
    return _with_df_note(row)


def term_estimand(term: tuple[str, ...]) -> Estimand:
    """Return the estimand of a term: a main effect or an interaction."""
    return _INTERACTION if len(term) > 1 else _MAIN_EFFECT


def counts(data: RepeatedMeasures) -> dict[str, float]:
    """Count the values and the units."""
    return {"nobs": len(data.endog), "n_units": data.n_units}


def _template(fit: RepeatedFit, estimand: Estimand, notes: tuple[Note, ...]) -> EstimateRow:
    method = describe_model(fit.data, fit.options)
    details, notes = counts(fit.data), (*notes, *fit.notes)
    sizes = f"{plural(details['nobs'], 'value')} from {plural(details['n_units'], 'unit')}"
    return EstimateRow(
        method, estimand, Labels(), alpha=0.05, details=details, sizes=sizes, notes=notes
    )


def _with_df_note(row: EstimateRow) -> EstimateRow:
    return replace(row, notes=(*row.notes, _NO_DF)) if math.isnan(row.pvalue) else row
