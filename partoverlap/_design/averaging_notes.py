"""Say what marginal means and their differences mean, given the formula and the grid."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import Note, Severity, format_list, join_words, level_name, named
from partoverlap._core.labels import in_words
from partoverlap._data.formula.predictors import holds_numbers
from partoverlap._design.checks import is_straight_line
from partoverlap._design.grid import Margin, averaged_factors, covariate_means, is_continuous
from partoverlap._design.matrix import Design, determines

NO_INTERACTION = "The model has no interaction of"
_RARE_RATIO, _RARE_GAP = 4, 0.1  # between a level's weight and its share of the sample
_MAX_ROWS, _MAX_COLUMNS, _MAX_BASIS, _FEW_VALUES = 1500, 12, 150, 12  # to find derived columns
_ROUNDING, _CHANCE = 0.003, 1e-4  # the first is relative to the SD of a column


def averaging_notes(
    design: Design,
    margins: Sequence[Margin],
    over: Sequence[Margin],
    fixed: Sequence[Margin],
    weighting: str,
    is_batch: bool = False,
) -> Iterator[Note]:
    """State what the means are averaged over, and the values of the covariates."""
    every = [*margins, *over, *fixed]
    taken = {margin.column for margin in every}
    means = {} if weighting == "counterfactual" else dict(covariate_means(design, every).iloc[0])
    averaged = [name for name in design.data if name not in taken and name not in means]
    single = [margin for margin in (*over, *fixed) if len(margin.values) == 1]
    held = [f"{named(x.name)} = {_value(x.factor.levels[0])}" for x in single]
    held += [
        f"each outcome's mean of {named(name)}" if is_batch else f"{named(name)} = {mean:.5g}"
        for name, mean in means.items()
    ]
    clauses = [
        f"averaged over the levels {join_words([*map(named, x.factor.levels)])} of {named(x.name)}"
        for x in over
        if len(x.values) > 1
    ]
    if averaged:
        names = join_words([*map(named, averaged)])
        clauses.append(
            {
                "equal": f"averaged with equal weights over the levels of {names}",
                "proportional": f"averaged over the levels of {names} in their observed shares",
                "counterfactual": f"averaged over this sample's values of {names}, with each unit "
                "counting once",
            }[weighting]
        )
    if held:
        clauses.append(f"estimated at {format_list(held, 12, str)}")
    is_over_time = design.frame.arrays.n_visits > 1 and not taken.issuperset(design.time_columns)
    is_chosen = fixed or over or (averaged and weighting == "proportional")
    if clauses:
        severity = Severity.CAUTION if is_chosen or is_over_time else Severity.NOTE
        yield Note(f"The means are {', and '.join(clauses)}.", severity)
    if design.frame.arrays.n_visits > 1 and not design.time_columns:
        within = named(design.frame.within)
        yield Note(f"The means are pooled over the levels of {within}.", Severity.CAUTION)
    for margin in every:
        if is_continuous(design, margin.column):
            yield from _covariate_notes(design, margin, margin in margins)
    yield from _derived_column_notes(design, taken)


def rare_level_hints(
    design: Design, margins: Sequence[Margin], compared: Hashable | None = None
) -> Iterator[Note]:
    """Point out a level whose equal weight is far above its share of the sample, if it matters."""
    for each in averaged_factors(design, margins):
        shares, weight = np.bincount(each.values) / len(each.values), 1 / each.width
        is_rare = weight > max(_RARE_RATIO * shares.min(), shares.min() + _RARE_GAP)
        matters = compared is None or design.interact(compared, *each.columns)
        if each.factor and is_rare and matters:
            fact = (
                f"{named(in_words(each.code))} is {named(each.factor.levels[shares.argmin()])} in "
                f"{shares.min():.1%} of the rows, but that level has {weight:.0%} of the weight in "
                "each mean."
            )
            yield Note(fact, Severity.HINT, 'For its share, pass weights="proportional".')


def no_interaction_notes(
    design: Design, compared: Margin, groups: Sequence[Margin], quantity: str
) -> Iterator[Note]:
    """Say that the rows agree because the model makes them, and not because the data do."""
    for group in groups:
        columns = design.time_columns if group.column in design.time_columns else [group.column]
        has_levels = design.data[group.column].nunique() > 1
        if has_levels and not any(design.interact(compared.column, x) for x in columns):
            fact = (
                f"{NO_INTERACTION} {named(compared.name)} with {named(group.name)}, "
                f"so {quantity} is the same at each level of {named(group.name)}."
            )
            remedy = f"To let it differ, cross {compared.name} and {group.name} with *."
            yield Note(fact, Severity.CAUTION, remedy)


def common_baseline_notes(design: Design, margins: Sequence[Margin]) -> Iterator[Note]:
    """Note a contrast that is averaged over all visits, at one of which it is 0 by design."""
    if design.common_baseline is not None and {x.column for x in margins}.isdisjoint(
        design.time_columns
    ):
        fact = "The average includes the baseline, at which the arms have the same mean."
        yield Note(fact, Severity.CAUTION, "List the later visits in over= to leave it out.")


def _value(level: object) -> str:
    return f"{level:.5g}" if isinstance(level, float) else named(level_name(level))


def _covariate_notes(design: Design, margin: Margin, labels_rows: bool) -> Iterator[Note]:
    """Note the means that lie on a fitted line, and those outside the range of the data."""
    name, values = named(margin.name), np.unique(design.data[margin.column].to_numpy(float))
    if labels_rows and len(values) > 2 and is_straight_line(design, margin.column):
        # Consecutive numbers that the user did not choose, and that are not times, are codes.
        is_code = not margin.factor.is_ordered and (np.diff(values) == 1).all()
        is_code &= margin.column not in design.time_columns and len(values) <= _FEW_VALUES
        yield Note(
            f"The means by {name} come from a fitted straight line.",
            Severity.WARNING if is_code else Severity.CAUTION,
            f"For a separate mean at each value, write C({margin.name}) in the formula.",
        )
    low, high, slack = values[0], values[-1], 1e-6 * np.ptp(values)
    if outside := [x for x in margin.values if not low - slack <= x <= high + slack]:
        fact = (
            f"{name} = {format_list(outside, show='{:g}'.format)} is outside the range of the "
            f"data, {low:.5g} to {high:.5g}, so this is an extrapolation."
        )
        yield Note(fact, Severity.CAUTION)


def _derived_column_notes(design: Design, taken: set[Hashable]) -> Iterator[Note]:
    """Find the columns that one or two others determine, but that do not move with them."""
    rows = np.random.default_rng(0).permutation(len(design.data))[:_MAX_ROWS]
    data, units = design.data.take(rows), design.frame.arrays.units[rows]
    codes = {name: pd.factorize(data[name])[0] for name in data}
    bases = {name: _basis(data[name], codes[name]) for name in data}
    nested = design.nested if design.aliases is not None else []
    found = {x for pair in nested for code in pair for x in design.predictors[code].columns}
    pairs = [x for x in combinations(data, 2) if len(bases) <= _MAX_COLUMNS or taken & {*x}]
    sources = [*combinations(data, 1), *pairs]
    for source in sorted(sources, key=lambda x: (len(x), taken.isdisjoint(x))):
        free = [name for name in data if name not in (*taken, *found, *source)]
        span = _span([bases[name] for name in source] if free else [])
        for name in free:
            target = bases[name][:, -1:] if holds_numbers(data[name]) else bases[name]
            if _is_fitted(span, target, units, codes[name]) or (
                len(source) == 1 and _is_function(codes[source[0]], codes[name], units)
            ):
                found |= {name, *source}
                is_varied = not taken.isdisjoint(source)
                if is_varied or is_continuous(design, name):  # averaging over a factor is no fault
                    yield _derived_note(name, source, is_varied)


def _span(bases: Sequence[Array]) -> Array | None:
    """Find an orthonormal basis of the products of some columns' functions, unless it is large."""
    if not bases or np.prod([basis.shape[1] for basis in bases]) > _MAX_BASIS:
        return None
    vectors, sizes, _ = np.linalg.svd(reduce(_row_products, bases), full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-9 * sizes[0]])


def _is_fitted(span: Array | None, target: Array, units: Array, codes: Array) -> bool:
    """Check that a column is fitted up to rounding, in too many units or rows to be chance."""
    if span is None or np.std(target - span @ (span.T @ target)) > _ROUNDING * np.std(target):
        return False
    if determines(units, codes):
        codes = codes[np.unique(units, return_index=True)[1]]
    return len(codes) >= span.shape[1] + 10 and len(codes) - np.bincount(codes).max() >= 4


def _is_function(source: Array, target: Array, units: Array) -> bool:
    """Check that units that tie in one column always tie in another, too often to be chance."""
    if not determines(source, target) or determines(units, target) > determines(units, source):
        return False
    cases = np.unique([target, source, units], axis=1)[0]
    shares = np.bincount(cases) / len(cases)
    return bool((shares @ shares) ** (len(cases) - source.max() - 1) < _CHANCE)


def _derived_note(name: Hashable, source: Sequence[Hashable], is_varied: bool) -> Note:
    sources = join_words([named(x) for x in source])
    effect = "so the estimates may be wrong" if is_varied else "and not at the value that they give"
    return Note(
        f"{named(name)} is determined by {sources}, but was held at its own average, {effect}.",
        Severity.WARNING if is_varied else Severity.NOTE,
        f"In the formula, compute it from {sources}, as in I(x**2), x:z or C(x), and use one "
        "column for the visits.",
    )


def _basis(column: pd.Series, codes: Array) -> Array:
    """Span the functions of a column: all if it has few values, and otherwise the usual ones.

    For numbers, the last function is the column itself.
    """
    is_numeric, n_values = holds_numbers(column), codes.max() + 1
    is_discrete = n_values <= _FEW_VALUES or not is_numeric
    functions = list(codes == np.arange(n_values)[:, None]) if is_discrete else []
    if is_numeric:
        x = column.to_numpy(float)
        scaled = (x - x.mean()) / (np.ptp(x) or 1)
        roots = [np.log(x / x.max()), np.sqrt(x / x.max())] if x.min() > 0 else []
        functions = [*(functions or [scaled**0, scaled**2, scaled**3, *roots]), scaled]
    return np.transpose(functions).astype(float)


def _row_products(first: Array, second: Array) -> Array:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)
