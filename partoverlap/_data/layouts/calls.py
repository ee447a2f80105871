"""Write the calls that messages suggest, with the user's own names."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, Note, Severity, named, quote, shorten
from partoverlap._data.formula.parser import GROUPING_TERM, grouping_options, parse
from partoverlap._data.frames.columns import factorize
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.matching import id_columns, read_units
from partoverlap._data.layouts.long import FormulaInput, UsableRows
from partoverlap._data.values.factors import Factor
from partoverlap._data.values.labels import read_labels
from partoverlap._data.values.outcomes import code_numbers

_WORD = re.compile(r"""Q\(["'](.*?)["']\)|(\w+)""")
_UNITS_TO_INSPECT, _COLUMNS_TO_INSPECT = 10_000, 50


def formula_call(model: str, formula: str, id: Any, **options: Any) -> str:
    """Write a call of ``from_formula``, leaving out the options that are None."""
    is_names = isinstance(id, list | tuple) and len(id) <= 5 and all(map(np.isscalar, id))
    arguments = [
        _literal(formula),
        "data",
        f"id={_literal(id) if is_names or np.isscalar(id) else 'ids'}",
    ]
    arguments += [f"{key}={_literal(value)}" for key, value in options.items() if value is not None]
    return f"PartOver{model}.from_formula({', '.join(arguments)})"


def from_wide_call(first: Sequence[Any], second: Sequence[Any]) -> str:
    """Write a call of ``from_wide`` that pairs each of the first columns with the most similar."""
    pairs = {}
    for name in first[:5]:
        matchers = {x: SequenceMatcher(None, str(name), str(x)) for x in second[:1000]}
        partner = max(matchers, key=lambda x: matchers[x].ratio())
        start, _, size = matchers[partner].find_longest_match()
        stem = re.sub(r"[_. ].?$|^[_. ]", "", str(name)[start : start + size])
        pairs[stem if len(stem) > 2 and stem not in pairs else str(name)] = (name, partner)
    items = [f"{_literal(stem)}: {_literal(pair)}" for stem, pair in pairs.items()]
    more = ", ..." if len(first) > len(items) else ""
    return f"PartOverMultiTest.from_wide(data, {{{', '.join(items)}{more}}})"


def wide_notes(rows: UsableRows) -> tuple[Note, ...]:
    """Point to the constructors for wide data, if the formula looks like ``post ~ pre``."""
    name, group = next(iter(rows.outcomes)), rows.factors[0]
    if name not in rows.table or group.name not in rows.table:
        return ()
    if group.levels and all(isinstance(level, Real) for level in group.levels[:3]):
        is_alike = len(group.levels) > 2 or len(np.unique(rows.values)) <= 2
    else:
        is_alike = not set(group.levels).isdisjoint(read_labels(rows.table.column(name), "").used)
    ids = pd.DataFrame({key: column.array for key, column in rows.ids.items()})
    if not is_alike or ids.dropna().duplicated().any():
        return ()
    fact = f"Each id has one row, so {named(name)} and {group.title} may be its two measurements."
    remedy = (
        f"If so, the data are wide: pass the columns, as in PartOverTTest(data[{quote(name)}], "
        f"data[{quote(group.name)}]), or use {from_wide_call([name], [group.name])}."
    )
    return (Note(fact, Severity.CAUTION, remedy),)


def models_for_levels(request: FormulaInput) -> str:
    """Name the models that take more than two levels."""
    pairwise = formula_call("MultiTest", request.formula, request.id, event=_event(request))
    if _event(request) is not None:
        return f"To test every pair, use {pairwise}."
    joint = formula_call("Anova", request.formula, request.id)
    return f"To test all means at once, use {joint}; for every pair, {pairwise}."


def model_for_arms(request: FormulaInput, time: Factor, arm: Factor, is_ordinal: bool) -> str:
    """Name the model that takes more than two times or arms."""
    terms = (
        f"C({each.name})"
        if isinstance(each.levels[0], Real) and not each.name.startswith("C(")
        else each.name
        for each in (time, arm)
    )
    call = _regression_call(request, " * ".join(terms), is_ordinal, within=time.column or time.name)
    return f"To model them all, use {call}."


def models_for_terms(request: FormulaInput, table: Table) -> str:
    """Name the models that take a formula with more terms than the one that was called."""
    outcomes, _, terms = request.formula.partition("~")
    options: dict[str, Any] = {}
    for match in GROUPING_TERM.finditer(terms):
        if found := grouping_options(*match.groups()):
            terms = re.sub(rf"\s*\+\s*{re.escape(match[0])}|{re.escape(match[0])}\s*\+", "", terms)
            options |= {key: x for key, x in found.items() if key != "id" and x != request.id}
    used = [name for name in _words(terms) if name in table and name != request.id]
    others = [name for name in table.names if name not in (*used, *_words(outcomes))]
    counts = _count_levels(request, table, [*used, *others][:_COLUMNS_TO_INSPECT])

    def unsuitability(name: Hashable) -> tuple[bool, bool, bool, int]:
        # The visit tells a unit's rows apart, with fewer values than a covariate that does so.
        n_levels, repeated = counts[name]
        return n_levels > 60, repeated > 0.1, name not in used, n_levels

    options = {"within": min(counts, key=unsuitability, default="visit")} | options
    first = _outcomes(request)[0]
    outcome = _words(first)[0] if _WORD.fullmatch(first) else None
    is_ordinal = outcome in table and getattr(table.column(outcome).dtype, "ordered", False)
    text = f"Use {_regression_call(request, terms.strip(), is_ordinal, **options)}."
    sizes, repeats = ([counts.get(name, (0, 0))[part] for name in used] for part in (0, 1))
    if sizes == [2, 2] and max(repeats) > min(repeats):
        crossed = " * ".join(name if name.isidentifier() else f"Q({name!r})" for name in used)
        call = formula_call("DiffInDiff", f"{first} ~ {crossed}", request.id, event=_event(request))
        text += f" For two arms at two times, use {call}."
    return text


def _regression_call(request: FormulaInput, terms: str, is_ordinal: bool, **options: Any) -> str:
    """Write the call of the model with covariates that suits the outcome."""
    first, *others = outcomes = _outcomes(request)
    if request.coder is code_numbers and not is_ordinal:
        model = "MultiMMRM" if others else "MMRM"
        return formula_call(model, f"{' + '.join(outcomes)} ~ {terms}", request.id, **options)
    options |= {"cov": None, "cov_by": None, "event": _event(request)}
    if request.coder is not code_numbers and options["event"] is None:
        options["family"] = "binomial"
    call = formula_call("GEE", f"{first} ~ {terms}", request.id, **options)
    return f"{call}, and the same for each other outcome" if others else call


def _count_levels(
    request: FormulaInput, table: Table, names: Sequence[Hashable]
) -> dict[Hashable, tuple[int, float]]:
    """Return each column's number of values, and the share of rows that repeat one in a unit."""
    try:
        units = read_units(id_columns(table, request.id), request.id_match).codes
    except (DataError, TypeError):
        return {}
    rows, counts = np.flatnonzero(units < _UNITS_TO_INSPECT), {}
    for name in names:
        with suppress(DataError):  # an unused column can hold anything
            codes, levels = factorize(table.column(name).take(rows), str(name))
            is_repeat = pd.MultiIndex.from_arrays([units[rows], codes]).duplicated()
            counts[name] = len(levels), float(is_repeat.mean())
    return counts


def _words(code: str) -> list[str]:
    return list(dict.fromkeys(quoted or plain for quoted, plain in _WORD.findall(code)))


def _event(request: FormulaInput) -> Any:
    return getattr(request.coder, "keywords", {}).get("event")


def _outcomes(request: FormulaInput) -> tuple[str, ...]:
    return parse(f"{request.formula.partition('~')[0]} ~ group", many_outcomes=True).outcomes


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        members = ", ".join(map(_literal, value))
        return f"[{members}]" if isinstance(value, list) else f"({members})"
    if isinstance(value, str) and '"' not in value:
        return json.dumps(shorten(value, 300), ensure_ascii=False)
    return repr(shorten(value, 300)) if isinstance(value, str) else quote(value)
