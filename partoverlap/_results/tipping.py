"""How far missing values must be from their predictions to change the conclusion of a test."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_alpha
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import critical_value, tail_size
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._core.estimates import EstimateRow, EstimateTable, TableContents
from partoverlap._linear.regression import t_pvalue
from partoverlap._mmrm.fit import FitOptions, fit_repeated_measures
from partoverlap._mmrm.jackknife import JackknifeError, jackknife_covariance, leave_one_out
from partoverlap._output import numbers
from partoverlap._output.plots.means import tipping_plot
from partoverlap._output.style import styled
from partoverlap._output.tables.trial import TIPPING_POINT
from partoverlap._results.base import Results
from partoverlap._results.regression.hypotheses import with_intervals
from partoverlap._samples.repeated import RepeatedMeasures
from partoverlap._samples.study import Study
from partoverlap._twosample.fit import require_values
from partoverlap._twosample.registry import METHODS
from partoverlap._twosample.tabulation import describe_method

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PROCEDURE = (
    "To find the tipping point, we shifted the imputed values by a constant until the p-value "
    "crossed {alpha:g} (Cro, Morris, Kenward and Carpenter, 2020)."
)


class Shift(NamedTuple):
    """A contrast that is linear in the shifts of two groups' missing values."""

    row: EstimateRow  # without any shift
    terms: Array  # its estimate, and its slope in each shift; the first is the one to search
    covariance: Array  # of those three
    names: tuple[str, str]  # of the groups
    n_shifted: int  # in the first
    sd: float  # of the outcome
    assumption: str  # completes "than predicted ..."

    def pvalues(self, first: Array, second: Array) -> Array:
        """Compute the p-value at some shifts."""
        weights = np.stack(np.broadcast_arrays(1.0, first, second), axis=-1)
        std_error = np.sqrt((weights @ self.covariance * weights).sum(axis=-1))
        statistic = (weights @ self.terms - self.row.null_value) / std_error
        return t_pvalue(statistic, self.row.df, self.row.alternative)

    def tipping_point(self, alpha: float) -> float:
        """Find the shift nearest 0 at which the p-value is `alpha`; NaN if there is none."""
        critical = critical_value(self.row.df, tail_size(alpha, self.row.alternative))
        line = np.array([self.terms[0] - self.row.null_value, self.terms[1]])
        (c, b), (_, a) = np.outer(line, line) - critical**2 * self.covariance[:2, :2]
        roots = np.roots([a, 2 * b, c]) if self.n_shifted else np.empty(0)
        roots = roots[np.isreal(roots)].real
        # A one-sided test has the p-value 1 - alpha at one of the roots.
        roots = roots[np.isclose(self.pvalues(roots, 0 * roots), alpha, rtol=1e-4, atol=0)]
        return float(min(roots, key=abs, default=math.nan))


class TippingPoint(Results):
    """How far from their predictions the missing values must be to change the conclusion.

    `summary_frame` has ``level1 level2``; the tipping point ``delta`` in the units of the outcome
    and ``delta_sd`` in its observed SDs, which are NaN if no shift changes the conclusion; and
    ``estimate std_error df pvalue`` without a shift.

    See Also
    --------
    PartOverMMRMResults.tipping_point : For the arms of a trial.
    PartOverResults.tipping_point : For two samples.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> res.tipping_point().summary_frame()["delta"].round(1).tolist()
    [-0.4]
    """

    _layout = TIPPING_POINT
    _frame_columns = "delta", "delta_sd", "estimate", "std_error", "df", "pvalue"

    def __init__(self, shifts: Sequence[Shift], alpha: float) -> None:
        self._shifts, self._alpha = shifts, alpha
        self._rows = [_described(shift, alpha) for shift in shifts]

    def plot(
        self, ax: Axes | None = None, *, level: Any = None, labels: Mapping[Any, str] | None = None
    ) -> Figure:
        """Map the p-value over a shift for each of the two groups. This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        level : label, optional
            The arm whose contrast with the reference is drawn; by default the first.
        labels : dict, optional
            New text for the outcome and the levels.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        report : State the tipping point in words.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> figure = res.tipping_point().plot()
        """
        levels = [row.labels.contrast.levels[0] for row in self._rows]
        if level is not None and level not in levels:
            raise ValueError(f"level must be one of {format_list(levels)}, not {quote(level)}.")
        index = 0 if level is None else levels.index(level)
        shift, row = self._shifts[index], self._rows[index]
        deltas = np.linspace(-1, 1, 161) * np.fmax(shift.sd, 1.6 * abs(row.details["delta"]))
        pvalues = shift.pvalues(deltas, deltas[:, None])
        with styled(labels=labels, is_for_paper=True) as style:
            return tipping_plot(row, shift.names, deltas, pvalues, self._alpha, style, ax)

    @property
    def _is_single(self) -> bool:
        return False

    @property
    def _keys(self) -> dict[str, Any]:
        pairs = [row.labels.contrast.levels for row in self._rows]
        return {name: [pair[i] for pair in pairs] for i, name in enumerate(("level1", "level2"))}

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return EstimateTable(with_intervals(self._rows, contents), self._keys)

    def _frame(self, alpha: float) -> pd.DataFrame:
        return pd.concat([pd.DataFrame(self._keys), super()._frame(alpha)], axis=1)


def two_sample_tipping_point(
    study: Study, row: EstimateRow, sample: Any, alpha: Any
) -> TippingPoint:
    """Fit the mixed model to two samples, and jackknife its estimate and the shares missing."""
    alpha, levels = check_alpha(alpha), study.labels.contrast.levels
    (samples,) = require_values(study, "The tipping point")
    n1, n2, n_pairs = map(len, (samples.unpaired1, samples.unpaired2, samples.paired1))
    if sample is not None and sample not in levels:
        raise DataError(f"sample must be one of {format_list(levels)}, not {quote(sample)}.")
    first = int(n1 > n2) if sample is None else levels.index(sample)
    n_units = n1 + n2 + n_pairs
    units = np.r_[np.arange(n_units), n1 + n2 + np.arange(n_pairs)]
    visits = np.repeat([0, 1, 0, 1], [n1, n2, n_pairs, n_pairs])
    values = np.r_[samples.unpaired1, samples.unpaired2, samples.paired1, samples.paired2]
    data = RepeatedMeasures(values[None], np.eye(2)[visits], units, visits, 0 * units)
    fit, _ = fit_repeated_measures(data, FitOptions(df_method="satterthwaite"))
    remedy = "The mixed model needs several pairs that do not lie on a straight line."
    if fit is None or not fit.is_converged[0]:
        raise DataError(
            f"The tipping point rests on 'mmrm', which has no fit for these data. {remedy}"
        )
    try:
        refits = [coefs for _, coefs, _ in leave_one_out(data, fit, True)]
    except JackknifeError as error:
        codes = np.concatenate(study.ids[0][:3]) if study.ids else np.arange(n_units)
        ids = study.ids[0].name(codes[error.args[0]]) if study.ids else error.args[0]
        raise jackknife_error(ids, remedy) from None
    coefs, lacks = np.vstack([fit.coefficients.estimates, *refits]), ~data.wide(units >= 0)
    shares = np.vstack([lacks.mean(axis=0), (lacks.sum(axis=0) - lacks) / (n_units - 1)]) * [1, -1]
    terms = np.column_stack([coefs[:, 0] - coefs[:, 1], shares[:, first], shares[:, 1 - first]])
    covariance, method = jackknife_covariance(terms[1:]), describe_method(METHODS["mmrm"])
    std_error, df = math.sqrt(covariance[0, 0]), n_units - 1.0
    statistic = (terms[0, 0] - row.null_value) / std_error
    fact = "The tipping point rests on the mixed model, whichever test gave the result."
    row = EstimateRow(
        method._replace(
            name=f"{method.name.partition(',')[0]}, jackknife errors",
            citation="Wolbers et al., 2022",
            is_extension=True,
        ),
        METHODS["mmrm"].estimand,
        study.labels,
        alpha=alpha,
        estimate=terms[0, 0],
        std_error=std_error,
        statistic=statistic,
        df=df,
        pvalue=float(t_pvalue(statistic, df, row.alternative)),
        null_value=row.null_value,
        alternative=row.alternative,
        details=row.details,
        sizes=row.sizes,
        notes=(*study.notes, *[Note(fact)] * (row.method.key != "mmrm")),
    )
    names = named(study.labels.contrast.names[first]), named(study.labels.contrast.names[1 - first])
    n_missing, sd = int(lacks[:, first].sum()), float(np.std(values[visits == first], ddof=1))
    shift = Shift(row, terms[0], covariance, names, n_missing, sd, "from the observed values")
    return TippingPoint([shift], alpha)


def jackknife_error(ids: Sequence[Any], remedy: str) -> DataError:
    """Return the error for jackknife samples that cannot be fitted."""
    return DataError(
        "The jackknife refits the model without each unit, and it cannot be fitted without "
        f"{format_list(ids)}. {remedy}"
    )


def _described(shift: Shift, alpha: float) -> EstimateRow:
    """Add the tipping point to a row, as numbers and in words."""
    row, delta = shift.row, shift.tipping_point(alpha)
    values = f"the {plural(shift.n_shifted, 'missing value')} in {shift.names[0]}"
    level, is_significant = f"at the {100 * alpha:g}% level", row.pvalue < alpha
    if not shift.n_shifted:
        fact = f"No value is missing in {shift.names[0]}, so there is no tipping point."
    elif math.isnan(delta):
        state = "stays significant" if is_significant else "is not significant"
        fact = f"The difference {state} {level}, however far {values} may be from the prediction."
    else:
        change = "would no longer be" if is_significant else "would become"
        is_against = delta * shift.terms[1] * (shift.terms[0] - row.null_value) < 0
        target = "the result" if row.null_value else "the observed difference"
        size = f"{numbers.number(abs(delta), 2)} ({abs(delta) / shift.sd:.2f} SD)"
        fact = (
            f"The difference {change} significant {level} if {values} "
            f"{'was' if shift.n_shifted == 1 else 'were on average'} {size} "
            f"{'higher' if delta > 0 else 'lower'} than predicted {shift.assumption}, a shift that "
            f"works {'against' if is_against else 'in favour of'} {target}."
        )
    procedure = f"{row.method.procedure} {_PROCEDURE.format(alpha=alpha)}".lstrip()
    return replace(
        row,
        method=row.method._replace(procedure=procedure),
        details={**row.details, "delta": delta, "delta_sd": delta / shift.sd},
        notes=(Note(fact, Severity.CAUTION), *row.notes),
    )
