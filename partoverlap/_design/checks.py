"""Notice when the rows or the terms of a model may not be those that the user meant."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.distributions import f_pvalue
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._core.labels import in_words
from partoverlap._data.formula.predictors import Predictor, holds_numbers
from partoverlap._data.ids.units import varying_units
from partoverlap._data.model_frame import ModelFrame
from partoverlap._data.values.markers import Marker, classify
from partoverlap._design.matrix import Design, determines

_MAX_VARYING_FRACTION = 0.1  # of the units with several rows; more is unlikely to be a typo
_MAX_CODE_LENGTH = 3  # short labels such as NS and RF are often real categories
_FEW_CODES, _MANY_CODES, _FEW_DATES = 8, 200, 5
_MIN_ROWS, _CHANCE = 4, 1e-6  # for a pattern in the outcome that cannot be a coincidence
_MAX_RANKED = 200  # rows, for a first look
_RARE_VISIT = 0.1  # of the number of values at the commonest visit
_MAX_FLAG_COLUMNS, _MAX_FLAG_LEVELS = 200, 10
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d\d?\W?{_MONTH}\W?\d\d|{_MONTH} \d\d?,? \d{{4}}", re.I
)


def design_notes(design: Design) -> Iterator[Note]:
    """Note what the model leaves out, and the terms that may not be meant as they are read."""
    frame = design.frame
    yield from frame.notes
    yield from _visit_notes(frame, design.common_baseline)
    for predictor in design.predictors.values():
        yield from (_factor_notes if predictor.factor else _slope_notes)(design, predictor)
    for inner, outer in design.nested if design.aliases is not None else ():
        inner, outer = named(in_words(inner)), named(in_words(outer))
        fact = (
            f"The levels of {inner} are nested within {outer}, so the redundant coefficients "
            f"are set to 0, and a mean by {outer} averages over its own levels of {inner}."
        )
        yield Note(fact, remedy="If those levels are a sample, pass them as cluster= instead.")


def outcome_notes(design: Design) -> Iterator[Note]:
    """Note what is particular to one outcome: the units without it, and the values not measured."""
    if text := units_left_out(design.frame):
        yield Note(text)
    yield from derived_value_notes(design)


def units_left_out(frame: ModelFrame) -> str:
    """Write a sentence on the units that the model does not use, if there are any."""
    counts = frame.counts
    outcome = "no outcome" if frame.baseline is None else "no outcome after the baseline"
    causes = {outcome: counts["n_without_outcome"], "no usable row": counts["n_incomplete"]}
    parts = [f"{plural(n, 'unit')} with {cause}" for cause, n in causes.items() if n]
    return f"Left out: {' and '.join(parts)}, of {frame.n_enrolled:,} in all." if parts else ""


def derived_value_notes(design: Design) -> Iterator[Note]:
    """Warn of values that are constant by definition, or copies of other values."""
    frame, data = design.frame, design.frame.arrays
    if data.n_visits == 1:
        return
    y, covariates = data.endog[0], _numeric_covariates(design)
    rows = np.argsort(frame.chronological_visits, kind="stable")
    ordered = pd.DataFrame({"unit": data.units[rows], "y": y[rows]}, index=rows)
    repeats = ordered.duplicated().sort_index().to_numpy()
    if derived := next(_derived_visits(frame, covariates, repeats), None):
        yield derived
        return
    # What a value is equal to if it was carried forward, which is 0 for a change from baseline.
    previous = ordered.groupby("unit")["y"].shift().sort_index().to_numpy()
    baselines = [x for _, x in covariates if len(pd.unique(x)) > 2]
    sources = np.array([previous, *baselines, *([0 * y] if y.min() < 0 < y.max() else [])])
    with np.errstate(over="ignore"):
        gaps = np.abs(y - sources)
    # Ties are usual at the ends of a scale, and for a change from a baseline of 0.
    is_floor = (y == 0) & np.any([x == 0 for x in baselines], axis=0)
    gaps[:, is_floor | (y == y.min()) | (y == y.max())] = np.nan
    is_copy = repeats | (y == sources).any(axis=0)
    if flagged := next(_flagged_copies(frame, is_copy, gaps), None):
        yield flagged
    elif n_ties := max(map(_excess_ties, gaps[: 1 + len(baselines)])):
        fact = f"{n_ties:,} values repeat an earlier value of their unit."
        yield Note(
            fact, Severity.HINT, "If they were carried forward, leave them out with subset=."
        )


def _numeric_covariates(design: Design) -> list[tuple[Hashable, Array]]:
    """List the numeric columns other than the visit, as they are and as the formula has them."""
    names = [x for x in design.data if holds_numbers(design.data[x])]
    found = [(name, design.data[name].to_numpy(float)) for name in names]
    found += [
        (x.columns[0], x.values[:, 0])
        for x in design.predictors.values()
        if not x.factor and x.code not in names and len(x.columns) == 1
    ]
    return [(name, values) for name, values in found if name not in design.time_columns]


def _derived_visits(
    frame: ModelFrame, covariates: list[tuple[Hashable, Array]], repeats: Array
) -> Iterator[Note]:
    """Find a visit whose values all follow a pattern that is too rare at the others."""
    y, units, visits = frame.arrays.endog[0], frame.arrays.units, frame.arrays.visits
    sizes, n_values = np.bincount(visits), np.bincount(units)[units]
    patterns = [(f"equal {named(name)}", y == x) for name, x in covariates]
    if len(pd.unique(y)) > 2:
        # A few rows tell whether a visit can be constant, or a function of a covariate.
        heads = [np.flatnonzero(visits == visit)[:_MAX_RANKED] for visit in range(len(sizes))]
        constants = [y[own[0]] for own in heads if np.ptp(y[own]) == 0]
        patterns[:0] = [("are constant", y == value) for value in constants]
        is_mean = np.isclose(y, np.bincount(units, y / n_values)[units], rtol=1e-9, atol=0)
        patterns += [
            ("repeat the unit's value at another visit", repeats),
            ("are the mean of the unit's other values", is_mean | (n_values == 1)),
        ]
        for name, x in covariates:
            if any(np.array_equal(_ranks(y[own]), _ranks(x[own])) for own in heads):
                ranks = pd.DataFrame({"y": y, "x": x}).groupby(visits).rank("dense").to_numpy()
                patterns.append((f"are determined by {named(name)}", ranks[:, 0] == ranks[:, 1]))
    for pattern, follows in patterns:
        counts = np.bincount(visits, follows)
        for visit in np.flatnonzero(counts == sizes):
            if _is_beyond_chance(sizes[visit], np.delete(counts, visit), np.delete(sizes, visit)):
                level = frame.visit_levels[visit]
                fact = (
                    f"All {sizes[visit]:,} values at {named(frame.within)} {named(level)} "
                    f"{pattern}, so they seem not to be measurements, but are analysed as such."
                )
                remedy = f"Leave them out with subset=data[{frame.within!r}] != {quote(level)}."
                yield Note(fact, Severity.WARNING, remedy)


def _ranks(values: Array) -> Array:
    return np.unique(values, return_inverse=True)[1]


def _is_beyond_chance(n_rows: int, counts: Array, sizes: Array) -> bool:
    """Check that `n_rows` would hardly all follow a pattern, given its counts in other groups."""
    rate = np.max(np.maximum(counts / sizes, (counts.sum() + 1) / (sizes.sum() + 2)))
    rate *= 2 - rate  # a margin, since repeats grow commoner from visit to visit
    return bool(n_rows >= _MIN_ROWS and rate**n_rows < _CHANCE)


def _flagged_copies(frame: ModelFrame, is_copy: Array, gaps: Array) -> Iterator[Note]:
    """Find a column with one label for measurements and others for copies, like ADaM's DTYPE."""
    table = frame.source.table
    for name in table.names[:_MAX_FLAG_COLUMNS] if is_copy.sum() >= _MIN_ROWS else ():
        with suppress(DataError, TypeError):
            column = table.column(name)
            if name in frame.data or column.iloc[:_MAX_RANKED].nunique() > _MAX_FLAG_LEVELS:
                continue
            codes, labels = pd.factorize(column.array.take(frame.used))
            measured = np.unique(codes[~is_copy])
            is_flagged = (codes >= 0) & ~np.isin(codes, measured)
            if np.count_nonzero(measured >= 0) > 1 or determines(frame.arrays.units, codes):
                continue
            # A label such as "no change" covers all ties of one kind, and they are as few as usual.
            n_rows = int(np.sum(is_flagged & ~np.isnan(gaps).all(axis=0)))
            is_description = any(
                is_flagged[ties].all() and 2 * ties.sum() >= n_rows and not _excess_ties(own)
                for own, ties in zip(gaps, gaps == 0, strict=True)
            )
            others = is_copy[~is_flagged]
            if not is_description and _is_beyond_chance(
                n_rows, others.sum(), np.array(len(others))
            ):
                flags = pd.Index(labels[np.unique(codes[is_flagged])]).tolist()
                fact = (
                    f"All {is_flagged.sum():,} values where {named(name)} is "
                    f"{' or '.join(map(named, flags))} repeat an earlier value of their unit, but "
                    "are analysed as measurements."
                )
                remedy = (
                    "The model allows for missing values, so if these were carried forward, "
                    f"leave them out with subset=~data[{name!r}].isin({flags})."
                )
                yield Note(fact, Severity.WARNING, remedy)


def _excess_ties(gaps: Array) -> int:
    """Count the gaps of 0, if they are far commoner than those of any other size."""
    n_zero, others = int(np.sum(gaps == 0)), gaps[gaps > 0]
    if n_zero <= max(5, 0.02 * len(others)) or not len(others):
        return 0
    commonest = np.unique(np.round(np.log(others), 6), return_counts=True)[1].max()
    return n_zero if n_zero > 5 * commonest and len(others) > 4 * commonest else 0


def _visit_notes(frame: ModelFrame, common_baseline: int | None) -> Iterator[Note]:
    visit, order, within = frame.visit, frame.visit_order, named(frame.within)
    if unused := [x for i, x in enumerate(visit.levels) if i not in (*order, frame.baseline)]:
        levels = format_list(unused, show=named)
        yield Note(f"No values are left where {within} is {levels}, so the model skips it.")
    sizes = np.bincount(frame.arrays.visits)
    if len(rare := np.flatnonzero(sizes < _RARE_VISIT * sizes.max())):
        levels = format_list([frame.visit_levels[index] for index in rare], show=named)
        fact = (
            f"Few units have a value where {within} is {levels}: {format_list(sizes[rare])} of "
            f"{frame.counts['n_units']:,}."
        )
        yield Note(fact, remedy="If such a visit was not scheduled, leave it out with subset=.")
    baseline = common_baseline if frame.baseline is None else frame.baseline
    if baseline is not None:
        every, is_certain = visit.chronological_order([*{*order, baseline}])
        if before := [visit.levels[index] for index in every[: every.index(baseline)]]:
            fact = (
                f"The outcomes include {within} {format_list(before, show=named)}, which "
                f"{'comes' if is_certain else 'may come'} before the baseline."
            )
            severity = Severity.WARNING if is_certain else Severity.HINT
            yield Note(fact, severity, "Leave out any visit before the baseline with subset=.")


def _factor_notes(design: Design, predictor: Predictor) -> Iterator[Note]:
    """Note levels such as "Don't know", dates, and factors that vary within only a few units."""
    frame, factor, name = design.frame, predictor.factor, named(in_words(predictor.code))
    assert factor is not None
    yield from factor.notes
    found = [x for x in factor.levels if classify(x) is Marker.NON_ANSWER]
    if found := [x for x in found if len(x) > _MAX_CODE_LENGTH]:
        fact = f"{name} has the level {format_list(found)}, which is analysed like any other."
        yield Note(fact, Severity.CAUTION, "If it marks a missing value, set it to NaN.")
    if {*predictor.columns} & {*design.time_columns}:
        return
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period
    is_date = (isinstance(x, kinds) or _DATE.match(str(x)) for x in factor.levels)
    if not predictor.code.startswith("C(") and all(is_date):
        yield Note(
            f"Each of the {predictor.width} dates or durations in {name} has its own coefficient.",
            Severity.CAUTION if predictor.width > _FEW_DATES else Severity.NOTE,
            f"For a slope, convert it to a number of days; to keep it, write C({predictor.code}).",
        )
    units = replace(frame.units, codes=frame.units.codes[frame.used])
    n_repeated = np.count_nonzero(np.bincount(units.codes) > 1)
    varying = varying_units(factor.codes, units)
    if 0 < len(varying) <= max(_MAX_VARYING_FRACTION * n_repeated, 1):
        fact = f"{name} varies within only {plural(len(varying), 'id')}."
        ids = format_list(units.name(varying[:5]))
        remedy = f"That can change the result greatly, so check the rows of {ids}."
        yield Note(fact, Severity.CAUTION, remedy)


def _slope_notes(design: Design, predictor: Predictor) -> Iterator[Note]:
    """Note a straight line through numbers that may be codes."""
    column, frame = predictor.columns[0], design.frame
    if not is_straight_line(design, column):
        return
    if str(column) in frame.ids and len(frame.ids) == 1:
        fact = f"The id, {named(column)}, was fitted as a straight line."
        yield Note(fact, Severity.CAUTION, "Remove it from the formula: the model allows for it.")
        return
    levels, codes = np.unique(predictor.values[:, 0], return_inverse=True)
    is_time = column in design.time_columns
    if len(levels) > 2 and (is_time or _may_be_codes(design, levels, codes)):
        each = "a mean at each visit" if is_time else "numbers that label groups"
        fact = f"{named(column)} was fitted as a straight line."
        yield Note(fact, remedy=f"For {each}, write C({predictor.code}) in place of the slope.")


def is_straight_line(design: Design, column: Hashable) -> bool:
    """Check whether a column enters the model only as it is, or centred or scaled."""
    terms = [each for each in design.predictors.values() if column in each.columns]
    if len(terms) != 1 or terms[0].factor or terms[0].width > 1 or len(terms[0].columns) > 1:
        return False
    if not holds_numbers(design.data[column]):
        return False
    pair = np.array([terms[0].values[:, 0], design.data[column].to_numpy(float)])
    pair -= pair.min(axis=1, keepdims=True)
    pair /= np.maximum(pair.max(axis=1, keepdims=True), 1e-300)
    return bool(np.allclose(pair[0], pair[1], atol=1e-6))


def _may_be_codes(design: Design, levels: Array, codes: Array) -> bool:
    """Check whether the values of a covariate look like the numbers of arms, sites or units."""
    data, n_levels = design.frame.arrays, len(levels)
    n_units = data.units.max() + 1
    if (levels % 1).any():
        return False
    if n_levels <= _FEW_CODES and n_units >= 2 * n_levels:
        return True
    if not determines(data.units, codes):
        return False
    by_unit = codes[np.unique(data.units, return_index=True)[1]]
    if n_units < 2 * n_levels or n_levels > _MANY_CODES:
        return bool(n_levels == n_units == np.ptp(levels) + 1)
    # A measurement has rare values in its tails, and seldom starts at 1 or above 100.
    if np.bincount(by_unit).min() > 2 and (levels[0] == 1 or levels[0] > 100):
        return True
    if len(data.endog) > 1:
        return False
    # The Kruskal-Wallis test of whether the units' mean residuals differ between the values.
    means = pd.Series(design.residuals(data.endog[0])).groupby(data.units).mean()
    ranks = means.rank() - (n_units + 1) / 2
    between = (ranks.groupby(by_unit).transform("mean") ** 2).sum()
    return bool(f_pvalue(between / max(ranks.var(), 1e-9), n_levels - 1, np.inf) < 0.001)
