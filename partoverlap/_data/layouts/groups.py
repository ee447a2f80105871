"""Read a long table through a formula that has groups and no covariates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partoverlap._core.arguments import check_pair
from partoverlap._core.errors import DataError, Note, format_list, quote
from partoverlap._core.labels import Labels
from partoverlap._data.formula.expressions import Expression
from partoverlap._data.formula.parser import ExtraTermsError, parse, quoting_hint
from partoverlap._data.frames.table import Table, open_table
from partoverlap._data.ids.filling import fill_within_units
from partoverlap._data.ids.matching import read_units
from partoverlap._data.ids.units import varying_units
from partoverlap._data.layouts.calls import (
    model_for_arms,
    models_for_levels,
    models_for_terms,
    wide_notes,
)
from partoverlap._data.layouts.long import FormulaInput, UsableRows, level_positions, read_rows
from partoverlap._data.layouts.pairing import split, widen
from partoverlap._data.values.factors import Factor, code_factor, read_factor
from partoverlap._samples.study import Study


def read_study(request: FormulaInput, **chosen: Any) -> Study:
    """Read ``outcome ~ group`` given ``contrast=``, or ``outcome ~ time * arm`` with ``arms=``."""
    table, outcomes, factors = read_factors(request, len(chosen))

    def varying_ids(rows: UsableRows) -> list[tuple[int, list[Any]]]:
        units = read_units(rows.ids, request.id_match)
        found = (varying_units(factor.codes, units) for factor in rows.factors)
        return [(len(codes), units.name(codes[:5])) for codes in found]

    def advise(rows: UsableRows, models: str) -> str:
        return wide[0].text if len(factors) == 1 and (wide := wide_notes(rows)) else models

    select = partial(read_rows, request, table, outcomes)
    rows, pairs, labels, order = choose_levels(
        request, factors, chosen, select, varying_ids, advise
    )
    units, cells = (
        read_units(rows.ids, request.id_match),
        level_positions(rows.factors[0], pairs[0]),
    )
    if labels.arms:
        arm = rows.factors[1]
        if len(both := varying_units(arm.codes, units)):
            raise both_arms_error(arm, len(both), units.name(both[:5]), list(rows.ids))
        cells += 2 * level_positions(arm, pairs[1])
    wide, merged = widen(rows.values, units, cells, 2 * len(pairs), request.duplicates, rows.table)
    (outcome,), name = rows.outcomes.values(), units.without_rows().name
    parts = (split(x1, x2, name, outcome.tolerance) for x1, x2 in wide.reshape(len(pairs), 2, -1))
    samples, ids = zip(*parts, strict=True)
    notes = outcome.notes + rows.notes + units.notes + merged
    if not labels.arms and not len(ids[0].paired):
        notes += wide_notes(rows)
    return Study(samples, labels, notes + order, ids)


def choose_levels(
    request: FormulaInput,
    factors: list[Factor],
    chosen: dict[str, Any],
    select: Callable[[list[Factor], list[Any]], Any],
    varying_ids: Callable[[Any], Sequence[tuple[int, list[Any]]]],
    advise: Callable[[Any, str], str],
) -> tuple[Any, list[tuple[int, int]], Labels, tuple[Note, ...]]:
    """Decide which factor is the arm and which levels are compared, for either kind of table.

    `select` reads the rows at some levels of the factors. Given such rows, `varying_ids` counts and
    shows the ids within which each factor varies, and `advise` adapts advice to use other models.
    Return the rows and the pairs of levels, with the time first; the labels; and notes on order.
    """
    is_arm_first = len(factors) > 1 and _is_arm_first_by_labels(factors, chosen)
    if is_arm_first is None:  # the arm is the factor that is constant within ids, or the second
        rows = select(factors, [None, None])
        first, second = varying_ids(rows)
        if first[0] and second[0]:
            examples = (second if second[0] <= first[0] else first)[1]
            raise _no_constant_factor_error(factors, examples, list(rows.ids))
        is_arm_first = second[0] > 0
    factors = factors[::-1] if is_arm_first else factors
    wanted = [
        None if levels is None else factor.locate(levels, argument)
        for factor, (argument, levels) in zip(factors, chosen.items(), strict=True)
    ]
    rows = select(factors, wanted)
    ((name, outcome),), (time, *arm) = rows.outcomes.items(), rows.factors

    def other_models() -> str:
        if arm:
            return advise(rows, model_for_arms(request, time, arm[0], bool(outcome.answers)))
        return advise(rows, models_for_levels(request))

    pairs, notes = [], list[Note]()
    for factor, argument, pair in zip(rows.factors, chosen, wanted, strict=True):
        pairs.append(pair or factor.only_pair(argument, other_models))
        notes += () if pair else factor.order_notes(pairs[-1][::-1])
    labels = outcome.labels(time.contrast(pairs[0]), str(name))
    if arm:
        labels = replace(
            labels, arms=arm[0].contrast(pairs[1]), has_interaction_arm_first=is_arm_first
        )
    return rows, pairs, labels, tuple(notes)


def read_factors(
    request: FormulaInput, n_factors: int = 1, many_outcomes: bool = False
) -> tuple[Table, Sequence[str], list[Factor]]:
    """Open the table, and return it with the formula's outcome terms and factors."""
    table = open_table(request.data, request.subset)
    with quoting_hint(request.formula, table.names):
        try:
            formula = parse(request.formula, n_factors, many_outcomes)
        except ExtraTermsError as error:
            raise ValueError(f"{error} {models_for_terms(request, table)}") from None
        terms = [Expression(code, table, request.environment) for code in formula.factors]
    factors = [read_factor(term) for term in terms]
    if n_factors > 1:  # one of them is the arm
        factors = [fill_factor(request, table, *each) for each in zip(factors, terms, strict=True)]
    return table, formula.outcomes, factors


def fill_factor(
    request: FormulaInput, table: Table, factor: Factor, term: Expression | Hashable
) -> Factor:
    """Read a term or a column again, if it is filled on only some of a unit's rows."""
    if factor.codes.min() >= 0 and not factor.notes:
        return factor
    names = list(term.inputs.values()) if isinstance(term, Expression) else [term]
    filled, notes = fill_within_units(table, names, request.id, request.id_match)
    if filled is not table and isinstance(term, Expression):
        factor = read_factor(Expression(term.code, filled, request.environment))
    elif filled is not table:
        factor = code_factor(filled.column(term), factor.name)
    return replace(factor, notes=factor.notes + notes)


def _is_arm_first_by_labels(factors: Sequence[Factor], chosen: dict[str, Any]) -> bool | None:
    """Identify the arm factor from the levels that the user named; None if they do not tell."""
    for argument, labels in reversed(chosen.items()):
        if labels is not None:
            pair = check_pair(argument, labels)
            first, second = (all(f.find(label) is not None for label in pair) for f in factors)
            if first != second:
                return first == (argument == "arms")
    return None


def _composite(arm: Factor, id_names: list[str]) -> str:
    names = ", ".join(f'"{name}"' for name in [arm.column or arm.name, *id_names])
    return f"id=[{names}]"


def _no_constant_factor_error(
    factors: Sequence[Factor], examples: Sequence[Any], id_names: list[str]
) -> DataError:
    """Build the error for two factors that both vary within ids."""
    # Either factor could be the arm, and the wrong composite id would raise no error.
    remedies = (f"{_composite(f, id_names)} if {quote(f.name)} is the arm" for f in factors[::-1])
    return DataError(
        "Some ids are in both arms, because neither factor is constant within each id: "
        f"{format_list(examples)}. If each arm numbers its units separately, use "
        f"a composite id: {', or '.join(remedies)}. Otherwise correct the arm of those rows."
    )


def both_arms_error(
    arm: Factor, n_ids: int, examples: Sequence[Any], id_names: list[str]
) -> DataError:
    """Build the error for ids that occur in two arms."""
    return DataError(
        f"Some ids are in both arms of {quote(arm.name)} ({n_ids:,} in all): "
        f"{format_list(examples)}. If each arm numbers its units separately, use a composite id "
        f"such as {_composite(arm, id_names)}. Otherwise correct the arm of those rows."
    )
