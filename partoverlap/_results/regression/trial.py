"""The tables of a trial report: the arms at each visit, and their contrast in subgroups."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import DataError, Note, Severity, issue_warnings, named, plural, quote
from partoverlap._core.estimates import EstimateRow, EstimateTable, Scale, TableContents
from partoverlap._data.formula.predictors import holds_numbers
from partoverlap._data.frames.columns import recode
from partoverlap._data.model_frame import MAX_SUBGROUPS, ModelFrame, Reason
from partoverlap._data.values.factors import Factor, code_factor
from partoverlap._design.averaging_notes import NO_INTERACTION
from partoverlap._design.grid import Margin, find_margins, in_time_order, is_continuous
from partoverlap._design.matrix import Design, determines
from partoverlap._linear.means import (
    Grid,
    as_list,
    check_key_names,
    make_grid,
    marginal_contrasts,
    marginal_means,
    outcome_kind,
)
from partoverlap._linear.regression import (
    Estimates,
    Regression,
    apply_link,
    f_tests,
    interval_link,
    with_labels,
    with_note,
)
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.trial import SUBGROUPS, Arms, visits_layout
from partoverlap._results.base import Results
from partoverlap._results.regression.base import RegressionResults
from partoverlap._results.regression.hypotheses import LinearTests, warn_of_rows
from partoverlap._results.regression.tables import contrasts_table
from partoverlap._results.table import ResultsTable

_OPTIONS = "at", "over", "weights", "measure", "value", "alternative"
_MAX_CODES = 10  # more different numbers make a column continuous
_PROCEDURE = (
    "For each characteristic that defines subgroups, the model was refitted with that "
    "characteristic and its interactions with the arm, the visit and both, and an F-test of "
    "interaction compared the contrasts in its subgroups."
)
_SUBGROUP_COLUMNS = (
    *("subgroup", "level", "level1", "level2", "n1", "n2", "estimate", "std_error"),
    *("ci_lower", "ci_upper", "pvalue_interaction"),
)


class VisitTable(Results):
    """Each arm at each visit, and its contrast with the reference, as a trial reports them.

    `summary_frame` has a row for each visit and arm, with ``n observed_mean observed_std``, the
    marginal mean as ``estimate std_error``, and ``contrast contrast_std_error ci_lower ci_upper
    pvalue``, which are NaN for the reference. An adjustment adds ``pvalue_adj``. The observed
    values are never weighted. In `summary`, ``columns=`` chooses what is shown of a contrast.

    See Also
    --------
    PartOverMMRMResults.visit_table : Compute it.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> data = datasets.load_growth(missing=True)
    >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", data, "subject", "age").fit()
    >>> "Male (N = 16)" in res.visit_table("sex").summary(style="apa").as_text()
    True
    """

    def __init__(
        self,
        regression: Regression,
        factor: Any,
        reference: Any,
        adjust: Any,
        options: dict[str, Any],
    ) -> None:
        design, frame = regression.design, regression.design.frame
        _check_options(options)
        by = design.time_columns[:1] if frame.arrays.n_visits > 1 else []
        if frame.arrays.n_visits > 1 and not by:
            raise ValueError(
                f"A table by visit needs {quote(frame.within)} in the formula. Add it, as in "
                "'y ~ arm * visit'."
            )
        tests = marginal_contrasts(
            regression, factor, by=by, contrasts="reference", reference=reference, **options
        )
        self._contrasts = contrasts_table(regression, tests, adjust)
        first = tests.blank_rows[0]
        averaging = {name: options.get(name) for name in ("at", "over", "weights")}
        grid = make_grid(regression, [*by, factor], **averaging)
        _check_cells(grid, len(by) + 1)
        grid = replace(grid, margins=[in_time_order(design, margin) for margin in grid.margins])
        kind = outcome_kind(regression)
        is_ratio = first.estimand.scale is Scale.RATIO
        cells = _observed_means(grid, is_exponentiated=kind == "logged" and is_ratio)
        cells[["estimate", "std_error"]] = np.nan
        mean = None
        if kind != "ordinal":
            scale = "link" if kind == "logged" and not is_ratio else "response"
            means = marginal_means(regression, [*by, factor], scale=scale, **averaging)
            mean = means.blank_rows[0].estimand
            for name in ("estimate", "std_error"):
                cells[name] = means.numbers[name][0]

        arm = grid.margins[-1]
        visits = grid.margins[0].factor.levels if by else frame.visit_levels
        order = list(dict.fromkeys([first.labels.contrast.levels[1], *arm.factor.levels]))
        names = [by[0] if by else frame.within, factor]
        check_key_names(names, [*cells, "contrast", "contrast_std_error"])
        cells.index = pd.MultiIndex.from_product([visits, arm.factor.levels])
        self._cells = cells.reindex(pd.MultiIndex.from_product([visits, order], names=names))
        sizes = {level: _arm_size(frame, arm.column, level) for level in order}
        is_pooled = any(design.data[name].nunique() < frame.arrays.n_visits for name in by)
        self._arms = Arms(self._cells, sizes, mean, frame.exposure is not None, is_pooled)

    @property
    def _layout(self) -> Layout:  # type: ignore[override]
        return visits_layout(self._arms)

    @property
    def _is_single(self) -> bool:
        return False

    def _tabulate(self, contents: TableContents) -> EstimateTable:
        return self._contrasts._tabulate(contents)

    def _frame(self, alpha: float) -> pd.DataFrame:
        names = {"estimate": "contrast", "std_error": "contrast_std_error"}
        tests = ["ci_lower", "ci_upper", "pvalue"]
        if self._contrasts._adjust:
            tests.append("pvalue_adj")
        contrasts = self._contrasts._frame(alpha)
        visits = self._cells.index.unique(0).repeat(len(self._arms.sizes) - 1)
        contrasts.index = pd.MultiIndex.from_arrays([visits, contrasts["level1"]])
        added = contrasts[[*names, *tests]].rename(columns=names).reindex(self._cells.index)
        frame = pd.concat([self._cells, added], axis=1).reset_index()
        return frame.set_axis(self._cells.index.set_names([None, None]))


def subgroups_table(
    result: RegressionResults,
    factor: Any,
    columns: Any,
    reference: Any,
    over: Any,
    options: dict[str, Any],
) -> ResultsTable[Any]:
    """Estimate the overall contrast, and then refit the model for each column."""
    regression, design = result._regression, result._design
    _check_options(options)
    if not (names := list(dict.fromkeys(as_list(columns)))):
        raise ValueError("columns is empty. Name the characteristics that define the subgroups.")
    if over is None and {*design.time_columns}.isdisjoint(options.get("at") or ()):
        over = last_visit(design)
        issue_warnings(design.frame.order_warning("finding the last visit") if over else ())
    options = {**options, "contrasts": "reference", "reference": reference, "over": over}
    overall = marginal_contrasts(regression, factor, **options)
    options["reference"] = overall.blank_rows[0].labels.contrast.levels[1]
    grid = make_grid(regression, [factor], options.get("at"), over, None)
    _check_cells(grid, 1)
    arm = grid.margins[0]
    method = regression.method._replace(procedure=f"{regression.method.procedure} {_PROCEDURE}")

    def counted(rows: Sequence[EstimateRow], is_member: Any) -> Iterator[EstimateRow]:
        units = pd.Series(design.frame.arrays.units[is_member])
        sizes = units.groupby(grid.cells[is_member]).nunique()
        for row in rows:
            n1, n2 = (int(sizes.get(arm.factor.find(x), 0)) for x in row.labels.contrast.levels)
            details = {**row.details, "n1": n1, "n2": n2}
            yield replace(row, method=method, details=details, sizes=f"{n1:,} and {n2:,} units")

    rows = list(counted(overall.rows(), np.ones(len(design.data), dtype=bool)))
    keys = [("Overall", "", *row.labels.contrast.levels) for row in rows]
    for name in names:
        groups = _read_subgroups(design, name, arm)
        found = _within_levels(result, factor, name, groups, overall, options)
        for code, level in enumerate(groups.levels):
            own = list(counted(found[code], groups.codes[design.frame.used] == code))
            rows += [with_labels(row, group=((name, level),)) for row in own]
            keys += [(name, level, *row.labels.contrast.levels) for row in own]
    warn_of_rows(rows, regression.notes)
    table = pd.DataFrame(keys, columns=_SUBGROUP_COLUMNS[:4], dtype=object)
    return ResultsTable(LinearTests(rows), table, SUBGROUPS, _SUBGROUP_COLUMNS)


def last_visit(design: Design) -> dict[Hashable, Any]:
    """Return ``over=`` for the last visit."""
    if design.frame.arrays.n_visits == 1 or not design.time_columns:
        return {}
    time = design.time_columns[0]
    is_last = design.frame.arrays.visits == design.frame.chronology.order[-1]
    return {time: [design.data[time][is_last].tolist()[0]]}


def _check_options(options: Mapping[str, Any]) -> None:
    for name in options:
        check_choice("option", name, _OPTIONS)


def _check_cells(grid: Grid, n_margins: int) -> None:
    if len(grid.margins) > n_margins or not grid.has_observed_cells:
        raise ValueError(
            "This table counts the units of each arm, so at= can only fix one value of each "
            "covariate. For other values, use contrasts()."
        )


def _observed_means(grid: Grid, is_exponentiated: bool) -> pd.DataFrame:
    """Count the values in each cell, and give their mean and SD."""
    frame = grid.regression.design.frame
    (values,) = frame.arrays.endog
    if is_exponentiated:
        values = np.power(frame.labels.log_base or math.e, values)
    if frame.exposure is not None:
        values = values / frame.exposure[frame.used]
    observed = pd.Series(values).groupby(grid.cells).agg(["size", "mean", "std"])
    cells = observed.reindex(range(grid.n_cells)).fillna({"size": 0}).astype({"size": int})
    return cells.set_axis(["n", "observed_mean", "observed_std"], axis=1)


def _arm_size(frame: ModelFrame, column: Hashable, level: Any) -> int:
    """Count the units of an arm, including those with no outcome."""
    arms, units = code_factor(frame.data[column], str(column)), frame.units.codes
    return len(pd.unique(units[(arms.codes == arms.find(level)) & (units >= 0)]))


def _read_subgroups(design: Design, name: Any, arm: Margin) -> Factor:
    """Read a characteristic of the units, with only the levels that occur in the fit."""
    frame = design.frame
    column = frame.source.table.column(name)
    n_values = column.nunique()
    is_continuous = holds_numbers(column) and (n_values > _MAX_CODES or (column.dropna() % 1).any())
    if n_values > (2 if is_continuous else MAX_SUBGROUPS):
        raise DataError(
            f"{quote(name)} has {n_values:,} different values, and subgroups need a few levels. "
            "Group them first, with pandas.cut for example, and fit again."
        )
    groups = code_factor(column, str(name))
    remedy = "A subgroup needs a characteristic of the unit, such as its value at the baseline."
    codes = np.append(frame.by_unit(groups.codes, name, remedy), -1)[frame.units.codes]
    seen = np.unique(codes[frame.used][codes[frame.used] >= 0])
    if name == arm.column or len(seen) < 2:
        raise DataError(
            f"{quote(name)} does not divide the arms into subgroups. Name a characteristic that "
            "has at least two levels."
        )
    positions = np.full(len(groups.levels), -1)
    positions[seen] = range(len(seen))
    return replace(groups, codes=recode(codes, positions), levels=[groups.levels[i] for i in seen])


def _within_levels(
    result: RegressionResults,
    factor: Any,
    name: Any,
    groups: Factor,
    overall: Estimates,
    options: dict[str, Any],
) -> dict[int, list[EstimateRow]]:
    """Compute the contrasts at each level, leaving out levels until the model fits."""
    design, frame, blanks = result._design, result._design.frame, overall.blank_rows
    codes = groups.codes[frame.used]
    (arm,), _ = find_margins(design, [factor], None)
    cells = pd.crosstab(codes, [arm.factor.codes, frame.arrays.visits]).drop(-1, errors="ignore")

    def refit(kept: list[int]) -> tuple[Regression, Estimates] | DataError:
        if not cells.loc[kept].to_numpy().all():
            return DataError("An arm has no values at some visit.")
        try:
            extended = _with_subgroups(design, arm, name, groups, kept)
            regression = result.model._refit(extended, result._options)._regression
            by = [name] if len(kept) > 1 else []
            return regression, marginal_contrasts(regression, factor, by=by, **options)
        except DataError as error:
            return error

    found = {}
    kept = list(cells.index)
    fit = refit(kept)
    if isinstance(fit, DataError):  # blame first the levels that fail on their own
        kept.sort(key=lambda x: (not isinstance(refit([x]), DataError), cells.loc[x].min()))
    while isinstance(fit, DataError):
        note = Note("This subgroup could not be fitted.", Severity.UNDEFINED, str(fit))
        found[kept.pop(0)] = [with_note(row, note) for row in blanks]
        if not kept:
            return found
        fit = refit(kept)

    regression, tests = fit
    # Unlike the overall model, the refit has the interaction of the arm with the visit.
    notes = [note for note in blanks[0].notes if not note.fact.startswith(NO_INTERACTION)]
    if len(kept) > 1 and (source := _cut_from(regression.design, name, options)):
        tests = _at_own_covariates(regression, factor, name, options)
        fact = (
            f"The subgroups of {named(name)} have separate ranges of {named(source)}, so each is "
            "estimated at its own units' covariates, and not at those of the whole sample."
        )
        notes.append(Note(fact, Severity.CAUTION))
    if n_lost := len(pd.unique(frame.arrays.units[codes < 0])):
        units = plural(n_lost, "unit")
        fact = f"{named(name)} is missing for {units}, which its subgroups leave out."
        notes.append(Note(fact, Severity.CAUTION))
    pvalues = _interaction_pvalues(regression, tests, len(blanks))
    for row, (code, pvalue) in zip(tests.rows(), product(sorted(kept), pvalues), strict=True):
        own = dict.fromkeys([*notes, *(note for note in row.notes if note.is_warning)])
        row = replace(row, notes=tuple(own), statistic=np.nan, pvalue=np.nan)
        found.setdefault(code, []).append(replace(row, pvalue_interaction=pvalue))
    return found


def _cut_from(design: Design, name: Any, options: Mapping[str, Any]) -> Hashable | None:
    """Find a covariate whose ranges in the subgroups do not overlap, unless `at` fixes it."""
    for column in design.data:
        if is_continuous(design, column) and column not in (options.get("at") or ()):
            values = design.data[column].astype(float)
            ranges = values.groupby(design.data[name], observed=True).agg(["min", "max"])
            low, high = ranges.sort_values("min").to_numpy().T
            if (low[1:] >= high[:-1]).all():
                return column
    return None


def _at_own_covariates(
    regression: Regression, factor: Any, name: Any, options: Mapping[str, Any]
) -> Estimates:
    """Compute each subgroup's contrasts, giving the other units no weight in the averages."""
    design, frame, found = regression.design, regression.design.frame, []
    for level in np.unique(design.data[name]):
        weights = (frame.data[name] == level).to_numpy() * (
            1.0 if frame.weights is None else frame.weights
        )
        own = replace(design, frame=replace(frame, weights=weights))
        found.append(
            marginal_contrasts(replace(regression, design=own), factor, by=[name], **options)
        )
    n_rows = len(found[0].blank_rows)
    chosen = np.arange(n_rows) * len(found) // n_rows, 0, np.arange(n_rows)
    numbers = {
        x: np.array([each.numbers[x] for each in found])[chosen][None] for x in found[0].numbers
    }
    gradient = np.array([each.gradient for each in found])[chosen][None]
    return found[0]._replace(numbers=numbers, gradient=gradient)


def _with_subgroups(
    design: Design, arm: Margin, name: Any, groups: Factor, kept: list[int]
) -> ModelFrame:
    """Add a factor and its interactions to the model frame, for the units at the `kept` levels."""
    frame = design.frame.leave_out(~np.isin(groups.codes, kept), Reason.MISSING_COVARIATE)
    columns = {x.code: x.columns for x in design.predictors.values()}
    arms = [code for code in columns if columns[code] == (arm.column,)]
    times = [code for code in columns if [*columns[code]] == design.time_columns[:1]]
    # The new factor takes the place of its own column, and of any other coding of it.
    same = {name}
    rows = groups.codes[design.frame.used] >= 0
    levels = groups.codes[design.frame.used][rows]
    for column in design.data.columns.drop(arm.column):
        codes = pd.factorize(design.data[column][rows])[0]
        if determines(codes, levels) and determines(levels, codes):
            same.add(column)
    own = (f"C(Q({name!r}))",) if len(kept) > 1 else ()
    terms = [
        tuple(dict.fromkeys(y for x in term for y in (own if same & {*columns[x]} else (x,))))
        for term in design.terms
    ]
    terms += [x + own for x in ((), *zip(arms + times), *product(arms, times))]
    data = frame.data.drop(columns=list(same), errors="ignore")
    data[name] = pd.Categorical.from_codes(groups.codes, range(len(groups.levels)))
    distinct = {frozenset(term): term for term in terms}
    return replace(frame, terms=sorted(distinct.values(), key=len), data=data)


def _interaction_pvalues(regression: Regression, tests: Estimates, n_pairs: int) -> list[float]:
    """Test, for each pair of arms, that its contrasts are equal on the scale of their tests."""
    assert tests.gradient is not None
    link = interval_link(tests.blank_rows[0].estimand)
    values, slopes = apply_link(link, tests.numbers["estimate"][0])
    both = np.column_stack([values, slopes[:, None] * tests.gradient[0]])
    changes = np.diff(both.reshape(-1, n_pairs, both.shape[1]), axis=0).swapaxes(0, 1)
    if not (np.isfinite(changes).all() and changes[..., 1:].any(axis=-1).all()):
        return [np.nan] * n_pairs
    weights, differences = list(changes[..., 1:]), list(changes[..., 0])
    found = f_tests(regression, tests.blank_rows[:n_pairs], weights, differences)
    return list(found.numbers["pvalue"][0])
