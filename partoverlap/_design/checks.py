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
_RARE_VISIT = 0.1  # of the number of values at the commonest visit
_MAX_FLAG_COLUMNS, _MAX_FLAG_LEVELS = 200, 10
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}\b")


def design_notes(design: Design) -> Iterator[Note]:
    """Note what the model leaves out, and the terms that may not be meant as they are read."""
    frame = design.frame
    yield from frame.notes
    yield from _visit_notes(frame)
    for predictor in design.predictors.values():
        yield from (_factor_notes if predictor.factor else _slope_notes)(design, predictor)
    for inner, outer in design.nested if design.aliases is not None else ():
        inner, outer = named(in_words(inner)), named(in_words(outer))
        fact = (
            f"Each level of {inner} belongs to one level of {outer}, so the redundant coefficients "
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
    total = counts["n_units"] + sum(causes.values())
    return f"Left out: {' and '.join(parts)}, of {total:,} in all." if parts else ""


def derived_value_notes(design: Design) -> Iterator[Note]:
    """Warn of values that are constant by definition, or copies of other values."""
    frame, data = design.frame, design.frame.arrays
    y, visits, within = data.endog[0], data.visits, named(frame.within)
    sizes, shares = np.bincount(visits), pd.Series(y).value_counts(normalize=True)
    if len(sizes) == 1 or len(shares) <= 2:
        return
    earlier = np.zeros(len(y), dtype=bool)
    rows = np.argsort(np.argsort(frame.chronology[0])[visits], kind="stable")
    earlier[rows] = pd.DataFrame({"unit": data.units[rows], "y": y[rows]}).duplicated()
    first = y[np.unique(visits, return_index=True)[1]]
    copies = {
        "are constant": y == first[visits],
        "repeat the unit's value at another visit": earlier,
    }
    for name in design.data:
        if holds_numbers(design.data[name]) and name not in design.time_columns:
            columns = [
                x.values[:, 0]
                for x in design.predictors.values()
                if x.columns == (name,) and not x.factor
            ]
            candidates = [design.data[name].to_numpy(float), *columns]
            copies[f"equal {named(name)}"] = (y == np.array(candidates)).any(axis=0)

    is_reported = False
    for pattern, is_copy in copies.items():
        for visit in np.flatnonzero(np.bincount(visits, is_copy) == sizes):
            is_own = visits == visit
            chance = np.mean(y[~is_own] == first[visit]) if pattern == "are constant" else 0.0
            if not is_reported and _is_beyond_chance(is_copy, is_own, chance):
                is_reported, level = True, frame.visit_levels[visit]
                fact = (
                    f"All {sizes[visit]:,} values at {within} {named(level)} {pattern}, so they "
                    "seem not to be measurements, but are analysed as such."
                )
                remedy = f"Leave them out with subset=data[{frame.within!r}] != {quote(level)}."
                yield Note(fact, Severity.WARNING, remedy)
    if not is_reported:
        is_copy = np.any(list(copies.values())[1:], axis=0)
        yield from list(_flagged_copies(frame, is_copy, shares))[:1] or _carried_forward(frame)


def _is_beyond_chance(is_copy: Array, is_own: Array, chance: float = 0.0) -> bool:
    """Check whether some rows are all copies, though too few of the others are to explain it."""
    others = is_copy[~is_own]
    rate = max(chance, (others.sum() + 1) / (len(others) + 2))
    return bool(is_own.sum() >= _MIN_ROWS and is_own.sum() * np.log(rate) < np.log(_CHANCE))


def _flagged_copies(frame: ModelFrame, is_copy: Array, shares: pd.Series) -> Iterator[Note]:
    """Find a label in any column whose rows are all copies, as DTYPE marks them in ADaM."""
    table, n_copies = frame.source.table, is_copy.sum()
    for name in table.names[:_MAX_FLAG_COLUMNS] if n_copies >= _MIN_ROWS else ():
        with suppress(DataError, TypeError):
            if holds_numbers(column := table.column(name)) or name in frame.data:
                continue
            codes, labels = pd.factorize(column.array.take(frame.used))
            if len(labels) > _MAX_FLAG_LEVELS or determines(frame.arrays.units, codes):
                continue
            for code, label in enumerate(labels):
                is_own = codes == code
                # If values often tie, a label for exactly the ties describes the outcome.
                is_description = is_own.sum() >= n_copies / 2 and shares @ shares > 0.03
                if (
                    is_copy[is_own].all()
                    and not is_description
                    and _is_beyond_chance(is_copy, is_own)
                ):
                    fact = (
                        f"All {is_own.sum():,} values where {named(name)} is {named(label)} repeat "
                        "an earlier value of their unit, but are analysed as measurements."
                    )
                    remedy = (
                        "The model allows for missing values, so if these were carried forward, "
                        f"leave them out with subset=~data[{name!r}].isin([{quote(label)}])."
                    )
                    yield Note(fact, Severity.WARNING, remedy)


def _carried_forward(frame: ModelFrame) -> Iterator[Note]:
    """Note changes between visits that are exactly 0 far more often than any other amount."""
    y = frame.arrays.endog[0]
    wide = frame.arrays.wide(y, np.nan)[:, frame.chronology[0]]
    with np.errstate(over="ignore"):
        changes = np.abs(np.diff(wide))[(wide[:, 1:] > y.min()) & (wide[:, 1:] < y.max())]
    n_zero, others = np.count_nonzero(changes == 0), changes[changes > 0]
    if n_zero >= 10 and len(others) and len(pd.unique(y)) > 20:
        commonest = pd.Series(np.round(np.log(others), 6)).value_counts().iloc[0]
        if n_zero > 5 * commonest and n_zero > 0.02 * len(others):
            fact = f"{n_zero:,} values repeat the unit's value at the visit before."
            remedy = "If they were carried forward, leave them out with subset=."
            yield Note(fact, Severity.CAUTION, remedy)


def _visit_notes(frame: ModelFrame) -> Iterator[Note]:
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
    if frame.baseline is not None:
        every, is_certain = visit.chronological_order([*order, frame.baseline])
        if before := [visit.levels[index] for index in every[: every.index(frame.baseline)]]:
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
        fact = (
            f"Each of the {predictor.width:,} dates or durations in {name} has its own coefficient."
        )
        remedy = (
            f"For a slope, convert it to a number of days; to keep it, write C({predictor.code})."
        )
        yield Note(
            fact, Severity.WARNING if predictor.width > _FEW_DATES else Severity.NOTE, remedy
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
        yield Note(fact, Severity.WARNING, "Remove it from the formula: the model allows for it.")
        return
    levels, codes = np.unique(predictor.values[:, 0], return_inverse=True)
    may_be_codes = (levels == np.round(levels)).all() and len(levels) <= _MANY_CODES
    is_time = column in design.time_columns
    if len(levels) > 2 and (
        is_time or (may_be_codes and (len(levels) <= _FEW_CODES or _fits_badly(design, codes)))
    ):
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
    pair = (pair - pair.min(axis=1, keepdims=True)) / np.maximum(
        np.ptp(pair, axis=1)[:, None], 1e-300
    )
    return bool(np.allclose(pair[0], pair[1], atol=1e-6))


def _fits_badly(design: Design, codes: Array) -> bool:
    """Test whether the units' mean residuals differ between the values of a covariate."""
    data = design.frame.arrays
    n_units, n_levels = data.units.max() + 1, codes.max() + 1
    if len(data.endog) > 1 or n_units < 2 * n_levels or not determines(data.units, codes):
        return False
    residuals = design.residuals(data.endog[0])
    units = pd.DataFrame({"mean": residuals, "code": codes}).groupby(data.units).mean()
    ranks = units["mean"].rank() - (n_units + 1) / 2  # as in the Kruskal-Wallis test
    between = (ranks.groupby(units["code"]).transform("mean") ** 2).sum()
    return bool(f_pvalue(between / max(ranks.var(), 1e-9), n_levels - 1, np.inf) < 0.001)
