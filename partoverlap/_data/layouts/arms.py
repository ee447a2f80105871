"""Read a long table of two arms measured at two times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from partoverlap._core.arguments import check_pair
from partoverlap._core.errors import DataError, format_list, quote
from partoverlap._data.ids.matching import read_units
from partoverlap._data.ids.units import Units, varying_units
from partoverlap._data.layouts.calls import model_for_arms
from partoverlap._data.layouts.long import FormulaInput, level_positions, read_factors, read_rows
from partoverlap._data.layouts.pairing import split, widen
from partoverlap._data.values.factors import Factor
from partoverlap._samples.study import Study


def read_two_arms(request: FormulaInput, contrast: Any, arms: Any) -> Study:
    """Read ``outcome ~ time * arm``, with the factors in either order."""
    table, outcomes, factors = read_factors(request, n_factors=2)
    is_arm_first = is_arm_first_by_labels(factors, contrast, arms)
    if is_arm_first is None:
        rows = read_rows(request, table, outcomes, factors, [None, None])
        units = read_units(rows.ids, request.id_match)
        is_arm_first = _is_arm_first_by_ids(rows.factors, units, list(rows.ids))
    time, arm = reversed(factors) if is_arm_first else factors
    times = None if contrast is None else time.locate(contrast, "contrast")
    chosen = None if arms is None else arm.locate(arms, "arms")
    rows = read_rows(request, table, outcomes, [time, arm], [times, chosen])
    time, arm = rows.factors
    remedy = partial(
        model_for_arms, request, time, arm, bool(next(iter(rows.outcomes.values())).answers)
    )
    times = times or time.only_pair("contrast", remedy)
    chosen = chosen or arm.only_pair("arms", remedy)

    units = read_units(rows.ids, request.id_match)
    if len(both := varying_units(arm.codes, units)):
        raise both_arms_error(arm, len(both), units.name(both[:5]), list(rows.ids))
    cells = 2 * level_positions(arm, chosen) + level_positions(time, times)
    wide, merged = widen(rows.values, units, cells, 4, request.duplicates, rows.table)
    name_units = units.without_rows().name
    ((name, outcome),) = rows.outcomes.items()
    parts = (split(x1, x2, name_units, outcome.tolerance) for x1, x2 in wide.reshape(2, 2, -1))
    samples, ids = zip(*parts, strict=True)
    labels = outcome.labels(time.contrast(times), str(name))
    labels = replace(labels, arms=arm.contrast(chosen), has_interaction_arm_first=is_arm_first)
    notes = outcome.notes + rows.notes + units.notes + merged
    for factor, pair, given in ((time, times, contrast), (arm, chosen, arms)):
        notes += factor.order_notes(pair[::-1]) if given is None else ()
    return Study(samples, labels, notes, ids)


def is_arm_first_by_labels(factors: Sequence[Factor], contrast: Any, arms: Any) -> bool | None:
    """Identify the arm factor from the levels that the user named; None if they do not tell."""
    for argument, labels in (("arms", arms), ("contrast", contrast)):
        if labels is not None:
            pair = check_pair(argument, labels)
            first, second = (all(f.find(label) is not None for label in pair) for f in factors)
            if first != second:
                return first == (argument == "arms")
    return None


def _is_arm_first_by_ids(factors: Sequence[Factor], units: Units, id_names: list[str]) -> bool:
    """Identify the arm as the factor that is constant within ids; the second if both are."""
    first, second = (varying_units(factor.codes, units) for factor in factors)
    if len(first) and len(second):
        rarer = min(second, first, key=len)
        raise no_constant_factor_error(factors, units.name(rarer[:5]), id_names)
    return len(second) > 0


def _composite(arm: Factor, id_names: list[str]) -> str:
    names = ", ".join(f'"{name}"' for name in [arm.column or arm.name, *id_names])
    return f"id=[{names}]"


def no_constant_factor_error(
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
