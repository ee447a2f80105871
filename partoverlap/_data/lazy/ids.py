"""Screen the ids of a lazy table, and compare the rows of each id."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

from partoverlap._core.errors import Note
from partoverlap._data.ids.screening import is_missing_marker
from partoverlap._data.lazy.columns import Frame, fetch
from partoverlap._data.values.markers import (
    AMBIGUOUS_IDS,
    MISSING_IDS,
    SHORT_SUMMARY_IDS,
    SUMMARY_IDS,
    ambiguous_id_notes,
    header_error,
    summary_row_warnings,
)
from partoverlap._data.values.spelling import as_text, label_key

_MARKERS = {"", *MISSING_IDS, *AMBIGUOUS_IDS, *SUMMARY_IDS, *SHORT_SUMMARY_IDS}
_PADDING = " :\t\r\n\xa0\u200b\u3000\ufeff"


def has_text(dtype: Any) -> bool:
    """Check whether a column's type can hold a marker."""
    return dtype in (nw.String, nw.Categorical, nw.Enum, nw.Binary)


def as_comparable(frame: Frame, key: str) -> nw.Expr:
    """Return a column of text as strings, or as bytes if it has them."""
    is_binary = frame.collect_schema()[key] == nw.Binary
    return nw.col(key) if is_binary else nw.col(key).cast(nw.String)


def possible_markers(frame: Frame, key: str, header: str) -> nw.Expr:
    """Keep the ids that may mark a missing id, a total or a header; set the others to null."""
    column, markers = as_comparable(frame, key), sorted({*_MARKERS, header})
    if frame.collect_schema()[key] == nw.Binary:  # it need not be valid text
        forms = {case(x).encode() for x in markers for case in (str, str.upper, str.title)}
        return nw.when(column.is_in(sorted(forms))).then(column)
    text = column.fill_null("")
    is_marker = text.str.strip_chars(_PADDING).str.to_lowercase().is_in([*map(str.lower, markers)])
    return nw.when(is_marker | text.str.contains("ImportId", literal=True)).then(column)


def missing_among(markers: pd.Series, id_match: str | None) -> list[Any]:
    """Return the markers that stand for a missing id."""
    keys = {each: label_key(each) for each in markers.dropna()}
    is_exact = id_match == "exact"
    return [
        x for x, key in keys.items() if key is None or (not is_exact and is_missing_marker(key))
    ]


def reject_headers(markers: pd.Series, name: Hashable, header: str) -> None:
    """Raise if a marker is the text of a header row."""
    texts = dict.fromkeys(map(as_text, markers.dropna()))
    if found := [text for text in texts if text == header or "ImportId" in text]:
        raise header_error(str(name), found)


def marker_notes(markers: pd.Series, frame: Frame, key: str) -> tuple[Note, ...]:
    """Point out the ids, such as "NA" and "Total", that are kept but may not be units."""

    def sample() -> Iterator[Any]:  # a generator, so that the query runs only if it is needed
        yield from map(as_text, fetch(frame.select(key).drop_nulls().head(100))[key])

    ids = dict.fromkeys(map(label_key, markers.dropna()))
    return ambiguous_id_notes(ids) + summary_row_warnings(ids, sample())


def levels_by_id(frame: Frame, ids: Sequence[str], key: str) -> Frame:
    """Find for each id whether a numeric column ``varies``, and count its values and its rows."""
    level = nw.col(key)
    groups = frame.filter(~nw.col("no_id")).group_by(ids)
    units = groups.agg(low=level.min(), high=level.max(), n_values=level.count(), n_rows=nw.len())
    return units.with_columns(varies=(nw.col("n_values") > 1) & (nw.col("low") != nw.col("high")))


def example_ids(units: Frame, ids: Sequence[str]) -> list[Any]:
    """Fetch the first few ids, for a message."""
    rows = fetch(units.select(ids).sort(ids).head(5)).itertuples(index=False, name=None)
    return [tuple(map(as_text, row)) if len(row) > 1 else as_text(row[0]) for row in rows]
