"""Write the calls that messages suggest, with the user's own names."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import DataError, quote, shorten
from partoverlap._data.formula.parser import parse
from partoverlap._data.frames.columns import factorize
from partoverlap._data.frames.table import Table
from partoverlap._data.ids.matching import id_columns, read_units

_WORD = re.compile(r"""Q\(["'](.*?)["']\)|(\w+)""")
_ROWS_TO_INSPECT = 10_000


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


def models_for_terms(formula: str, table: Table, id: Any, id_match: str | None) -> str:
    """Name the models that take a formula with more terms than the one that was called."""
    outcomes, _, terms = formula.partition("~")
    terms = re.sub(r"\+\s*\([^()|]*\|[^()]*\)", "", terms).strip()  # random effects
    words = dict.fromkeys(quoted or plain for quoted, plain in _WORD.findall(terms))
    names = [name for name in words if name in table and name != id][:20]
    try:
        units = read_units(id_columns(table, id), id_match).codes
        columns = {name: factorize(table.column(name), name)[0] for name in names}
    except (DataError, TypeError):
        units, columns = np.arange(0), {}
    rows = np.flatnonzero(units < units.min(initial=0) + _ROWS_TO_INSPECT)
    sizes = {name: len(np.unique(codes[codes >= 0])) for name, codes in columns.items()}
    repeats = {
        name: pd.MultiIndex.from_arrays([units[rows], codes[rows]]).duplicated().sum()
        for name, codes in columns.items()
    }
    # The visit tells a unit's rows apart, and has fewer values than a covariate that does so.
    within = min(columns, key=lambda name: (repeats[name], sizes[name]), default="visit")
    outcome = parse(f"{outcomes} ~ group", many_outcomes=True).outcomes[0]
    text = f"Use {formula_call('MMRM', f'{outcome} ~ {terms}', id, within=within)}."
    if list(sizes.values()) == [2, 2] and max(repeats.values()) > min(repeats.values()):
        crossed = " * ".join(name if name.isidentifier() else f"Q({name!r})" for name in columns)
        call = formula_call("DiffInDiff", f"{outcome} ~ {crossed}", id)
        text += f" For two arms at two times, use {call}."
    return text


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        members = ", ".join(map(_literal, value))
        return f"[{members}]" if isinstance(value, list) else f"({members})"
    if isinstance(value, str) and '"' not in value:
        return json.dumps(shorten(value, 300), ensure_ascii=False)
    return repr(shorten(value, 300)) if isinstance(value, str) else quote(value)
