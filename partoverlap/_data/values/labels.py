"""Read the distinct labels of a column, and decide which of them are missing values."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._data.frames.columns import factorize
from partoverlap._data.values.floats import restore_floats
from partoverlap._data.values.markers import (
    ABOVE_NONE,
    LIKE_NONE,
    MIDPOINT,
    MISSING_STRINGS,
    NONE_HINT,
    Marker,
    classify,
    header_error,
    is_code,
)
from partoverlap._data.values.spelling import (
    as_text,
    clean_text,
    format_pairs,
    label_key,
    label_keys,
    loose_key,
    pairs_with_same_key,
    spellings,
)

_YES_NO = re.compile(r"y(es)?|no?|true|false|[0-9.]+", re.IGNORECASE)
_MIN_LETTERS = 3  # in shorter labels, such as the genotypes AA and Aa, case has a meaning


class Labelled(NamedTuple):
    """A column as codes, with the clean label and the number of rows for each code.

    Spellings of one label have different codes and equal labels. A missing value has the code -1
    or the label None. Unused categories are included.
    """

    codes: Array
    labels: list[Any]
    counts: Array
    notes: tuple[Note, ...] = ()
    ignores_case: bool = False

    @property
    def declared(self) -> list[Any]:
        """The distinct labels, in the order of any categories."""
        return [label for label in dict.fromkeys(self.labels) if label is not None]

    @property
    def used(self) -> list[Any]:
        """The distinct labels that occur."""
        used = dict.fromkeys(compress(self.labels, self.counts))
        return [label for label in used if label is not None]


def read_labels(
    column: pd.Series, name: str, written: Collection[Any] = (), weights: Array | None = None
) -> Labelled:
    """Clean the distinct values of a column.

    `written` holds the labels that the user wrote, and `weights` the number of rows that each value
    stands for.
    """
    codes, distinct = factorize(column, quote(name))
    values = [as_text(value) for value in distinct.tolist()]
    if distinct.dtype.kind == "f":
        values = restore_floats(distinct.to_numpy(), is_for_cutoff=True).tolist()
    if column.dtype == np.float32:  # patsy's names, whatever the number of digits
        values = [float(str(np.float32(value))) for value in values]
    counts = np.bincount(np.add(codes, 1, dtype=np.intp), weights, len(values) + 1)[1:]
    keys = [None if is_code(key) and key not in written else key for key in label_keys(values)]
    used = list(compress(values, counts)), list(compress(keys, counts))
    spelling = spellings(values, keys) | spellings(*used)

    notes = []
    pairs = (pair for pair in pairs_with_same_key(*used) if pair[0] != pair[1])
    if merged := [(a, b) if len(str(a)) <= len(str(b)) else (b, a) for a, b in pairs]:
        text = f"Labels of {named(name)} were cleaned so that these match: {format_pairs(merged)}."
        notes.append(Note(text, Severity.HINT))
    if variants := _case_variants(keys, counts, written):
        merged = [(spelling[key], spelling[main]) for key, main in variants.items()]
        text = f"Labels of {named(name)} that differ in letter case were merged"
        notes.append(Note(f"{text}: {format_pairs(merged)}.", Severity.HINT))
    blanks = [x for x, key in zip(*used, strict=True) if key is None and isinstance(x, str)]
    if marks := [text for text in blanks if clean_text(text) not in MISSING_STRINGS]:
        notes.append(Note(f"Taken as missing in {named(name)}: {format_list(marks)}."))
    labels = [spelling.get(variants.get(key, key)) for key in keys]
    return Labelled(codes, labels, counts, tuple(notes), bool(variants))


def read_answers(
    column: pd.Series,
    name: str,
    written: Collection[Any] = (),
    is_scale: bool = False,
    weights: Array | None = None,
) -> Labelled:
    """Read the labels of an outcome or of a term's input, with markers such as NA as missing.

    On a scale, answers such as "Refused" are missing too. A label in `written` is always kept.
    """
    read = read_labels(column, name, written, weights)
    markers = _markers(read.declared, written, is_scale)
    if headers := [x for x in read.used if markers.get(x) is Marker.HEADER]:
        raise header_error(name, headers)
    answers = [label for label in read.declared if label not in markers]
    # "Refused" is the other answer beside "Accepted", but not beside "Yes".
    is_opposite = len(answers) == len(markers) == 1 and not _YES_NO.fullmatch(str(answers[0]))
    missing = {
        label
        for label, marker in markers.items()
        if marker is Marker.ABBREVIATION
        or (not is_opposite and (is_scale or marker is Marker.MISSING))
    }
    notes = [*read.notes, *_lost_none_notes(read, name, written)]
    notes += _alphabetical_notes(answers, name) if is_scale else []
    if n_rows := sum(compress(read.counts, (label in missing for label in read.labels))):
        found = format_list([label for label in read.used if label in missing])
        fact = f"Taken as missing in {named(name)}: {found} ({plural(n_rows, 'row')})."
        remedy = (
            "Rename any that is a real answer; set the others to missing to silence this warning."
        )
        notes.append(Note(fact, Severity.WARNING, remedy))
    if kept := [label for label in read.used if label in markers and label not in missing]:
        fact = f"Counted as an answer to {named(name)}: {format_list(kept)}."
        remedy = "If that means there is no answer, set it to missing."
        notes.append(Note(fact, Severity.CAUTION if is_opposite else Severity.WARNING, remedy))
    labels = [None if label in missing else label for label in read.labels]
    return read._replace(labels=labels, notes=tuple(notes))


def require_distinct(name: str, labels: list[Any]) -> None:
    """Raise if two labels may be spellings of one."""
    if near := pairs_with_same_key(labels, [loose_key(label_key(label)) for label in labels]):
        raise DataError(
            f"Labels of {quote(name)} differ only in letter case, leading zeros or look-alike "
            f"letters: {format_pairs(near)}. If they mean the same, unify them, with "
            ".str.lower() in pandas for example. If not, rename them."
        )


def _case_variants(
    keys: list[Hashable], counts: Array, written: Collection[Any]
) -> dict[Hashable, Hashable]:
    """Map keys to their main spelling, if ignoring letter case leaves exactly two labels."""
    groups: dict[Hashable, Counter[Any]] = defaultdict(Counter)
    for key, count in zip(keys, counts.tolist(), strict=True):
        if count and key is not None:
            groups[key.casefold() if isinstance(key, str) else key][key] += count
    labels = [group for key, group in groups.items() if classify(key) is not Marker.ABBREVIATION]
    if len(labels) != 2:
        return {}
    variants: dict[Hashable, Hashable] = {}
    for group in (group for group in labels if len(group) > 1):
        main = max((key in written, count, key) for key, count in group.items())[-1]
        if sum(map(str.isalpha, main)) < _MIN_LETTERS or len(group.keys() & set(written)) > 1:
            return {}
        variants |= {key: main for key in group if key != main}
    return variants


def _markers(labels: list[Any], written: Collection[Any], is_scale: bool) -> dict[Any, Marker]:
    """Find the labels that are not answers, judging each by the others."""
    found = {x: marker for x in labels if x not in written and (marker := classify(x))}
    if not found:
        return found
    places = [index for index, label in enumerate(labels) if label not in found]
    words = {word for index in places for word in _words(labels[index])}
    for index, label in enumerate(labels):
        if found.get(label) in (Marker.MISSING, Marker.NON_ANSWER):
            # As in "No response" beside "Partial response", or "-" beside "+".
            is_related = not words.isdisjoint(_words(label.replace("-", "+"))[-1:])
            is_inside = bool(places) and places[0] < index < places[-1]
            if is_related or (is_scale and is_inside and MIDPOINT.search(label)):
                del found[label]
    return found


def _words(label: Any) -> list[str]:
    words = re.findall(r"[a-z]{4,}|^\+", re.sub(r"\(.*\)|:.*| [-+] .*", "", str(label).lower()))
    return [word.removeprefix("un") for word in words]


def _alphabetical_notes(answers: list[Any], name: str) -> list[Note]:
    """Point out a scale of words whose declared order is alphabetical, as after Stata's encode."""
    are_words = all(isinstance(x, str) and re.fullmatch(r"\D{3,}", x) for x in answers)
    if len(answers) < 3 or not are_words or answers != sorted(answers):
        return []
    listed = format_list(answers, show=named)
    fact = f"The categories of {named(name)} are in alphabetical order: {listed}."
    remedy = (
        "If that is not the order of the scale, set it with column.cat.reorder_categories([...])."
    )
    # Short scales, such as mild, moderate and severe, are often so by chance.
    return [Note(fact, Severity.CAUTION if len(answers) > 4 else Severity.HINT, remedy)]


def _lost_none_notes(read: Labelled, name: str, written: Collection[Any]) -> list[Note]:
    """Point out that missing values may be the answer "None", if the other labels suggest it."""
    if "None" in read.used or read.codes.min(initial=0) == 0:
        return []
    if "None" in (*read.declared, *written):
        fact = f"The answer 'None' never occurs in {named(name)}, which has missing values."
        return [Note(fact, Severity.WARNING, NONE_HINT)]
    texts = [label for label in read.declared if isinstance(label, str)]
    if any(map(ABOVE_NONE.fullmatch, texts)) and not any(map(LIKE_NONE.fullmatch, texts)):
        fact = f"Some missing values of {named(name)} may be the answer 'None'."
        return [Note(fact, Severity.HINT, NONE_HINT)]
    return []
