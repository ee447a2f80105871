"""Recognise text that is not data: missing-value markers, non-answers, headers and totals."""

from __future__ import annotations

import enum
import re
import string
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from partoverlap._core.errors import DataError, Note, Severity, format_list, quote


class Marker(enum.Enum):
    """What a label may stand for."""

    CODE = enum.auto()  # a program's code for a missing value, in any column
    ABBREVIATION = enum.auto()  # missing in an outcome, though NA can be a region
    MISSING = enum.auto()  # missing in an outcome, unless it is the opposite of the only answer
    NON_ANSWER = enum.auto()  # has no place on a scale
    HEADER = enum.auto()  # from the extra header rows of a Qualtrics export


# A blank, and the text that pandas produces when it converts a missing number to a string.
MISSING_STRINGS = ("", "nan", "NaN", "<NA>")
_CODES = {".", "._", *(f".{letter}" for letter in string.ascii_lowercase)}  # of Stata and SAS
_CODES |= {"#n/a", "#null!", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "<na>"}

# Ids are compared with these in lower case, except for the ambiguous ones.
MISSING_IDS = _CODES | {"nan", "nat", "none", "null", "n/a"}
AMBIGUOUS_IDS = {"NA", "Na", "na", "Nan", "Nat", "NAT", "-", "?"}  # Namibia, or a name
AMBIGUOUS_IDS |= {"missing", "Missing", "unknown", "Unknown"}
SUMMARY_IDS = {"mean", "means", "average", "averages", "avg", "median", "overall", "total"}
SUMMARY_IDS |= {"totals", "subtotal", "grand total", "grand mean", "standard deviation"}
SUMMARY_IDS |= {"std dev", "std. dev.", "std. deviation", "stdev", "minimum", "maximum"}
# These are also names and country codes, so they count only among numbered ids.
SHORT_SUMMARY_IDS = {"sum", "all", "n", "count", "sd", "std", "se", "sem", "min", "max"}
ID_MARKERS = MISSING_IDS | AMBIGUOUS_IDS | SUMMARY_IDS | SHORT_SUMMARY_IDS
# Columns of a Qualtrics export, with their text in its second header row.
QUALTRICS_HEADERS = {"ResponseId": "Response ID", "StartDate": "Start Date"}

_NOT = r"(i )?(do ?n'?t|do not|does ?n'?t|does not|can'?t|can ?not|not|unable to)"
_PHRASES = (
    rf"{_NOT} (know|remember|recall|say|tell|choose|decide|sure|apply|applicable|available|known)",
    rf"({_NOT} (want|wish) to|(i'?d? )?(would )?(prefer(s|red)?|rather|choose) not( to)?)"
    r" (say|answer|respond|disclose|state|tell)",
    r"(refus(ed?|al)|declined?)( to (say|answer|respond|disclose|state))?",
    r"not (asked|answered|ascertained|assessed|collected|done|recorded|reported|stated|specified)",
    r"no (answer|response|reply|opinion|data|information|comment)|non-? ?response|unanswered",
    r"(valid |legitimate |logical )?skip(ped)?|inap(plicable)?|(not in|out of) universe",
    r"(i am |i'm )?(unsure|not sure)|unknown|undecided|uncertain|missing|blank|invalid",
    r"dk|ref|rf|n/?a|nap|iap|niu|unk|nask|asku|navu|ns|nc|-99+|-+|\?+",
    r"wei(ß|ss) nicht|keine angabe|verweigert|no sabe|no contesta|ne sait pas|refus|weet niet",
)
_PHRASE = "|".join(_PHRASES)
_NUMBERED = r"([(\[]?-?[0-9]+[)\]]?[ .:=,-]*)?[(\[]?"  # as in "9. Refused"
_PATTERNS = {
    Marker.CODE: "|".join([*map(re.escape, _CODES), r"(?-i:nan|NaN|NaT|\\N)|\$?sysmis"]),
    Marker.ABBREVIATION: r"(?-i:NA|na|NULL)|n/a|n\.a\.?",
    Marker.MISSING: rf"{_NUMBERED}((system|user)[ -]?)?(missing( data| values?)?|null)[)\]]?",
    Marker.NON_ANSWER: rf"{_NUMBERED}({_PHRASE})(( ?[/,;] ?| or )({_PHRASE})){{0,3}}"
    r"[)\].]?(( [(\[-]|:).*)?",
    Marker.HEADER: r"\{.{0,3}ImportId.*|(\S+ ){3}.*\?( - .*)?",
}
_COMPILED = {marker: re.compile(text, re.IGNORECASE) for marker, text in _PATTERNS.items()}
# Between other answers, these non-answers are the middle of the scale.
MIDPOINT = re.compile(r"know|sure|certain|opinion|decide|can.{2,4} say|dk|\?", re.IGNORECASE)
# Answers that usually follow "None" on a scale, and the other names for that lowest answer.
ABOVE_NONE = re.compile(r"mild|slight|some|a little|a few", re.IGNORECASE)
LIKE_NONE = re.compile(r"(no|never|absent|nil|zero|minimal|asymptomatic|0).*", re.IGNORECASE)
NONE_HINT = (
    "pandas.read_csv and read_excel take the label 'None' for a missing value, unless they are "
    "given keep_default_na=False."
)


def classify(label: Any) -> Marker | None:
    """Return what a cleaned label may stand for, or None if it is an ordinary value."""
    return _classify_text(label) if isinstance(label, str) else None


@lru_cache(maxsize=1024)  # several rules ask about each label
def _classify_text(label: str) -> Marker | None:
    return next((marker for marker, text in _COMPILED.items() if text.fullmatch(label)), None)


def is_code(label: Any) -> bool:
    """Check whether a cleaned label is a program's code for a missing value."""
    return isinstance(label, str) and bool(_COMPILED[Marker.CODE].fullmatch(label))


def is_missing_id(key: Any) -> bool:
    """Check whether an id is a missing-value marker."""
    return isinstance(key, str) and key.lower() in MISSING_IDS and key not in AMBIGUOUS_IDS


def reject_headers(values: Iterable[Any], name: str, header: str) -> None:
    """Raise if a value is the text that a header row has in this column."""
    if found := [x for x in values if isinstance(x, str) and (x == header or "ImportId" in x)]:
        raise header_error(name, list(dict.fromkeys(found)))


def header_error(name: str, found: Sequence[Any]) -> DataError:
    """Build the error for header rows that were read as data."""
    return DataError(
        f"{quote(name)} holds {format_list(found)}, so header rows were read as data. Qualtrics "
        "writes one or two such rows below the column names. Drop them from each file's table, "
        "as in data = data[2:] for two rows."
    )


def ambiguous_id_notes(ids: Iterable[Any]) -> tuple[Note, ...]:
    """Note the ids such as "NA", which often mark a missing value but are kept."""
    marks = sorted(AMBIGUOUS_IDS.intersection(ids))
    fact = f"{format_list(marks)} is taken as a real id."
    return (Note(fact, Severity.HINT, "If it is not one, set it to missing."),) if marks else ()


def summary_row_warnings(ids: Iterable[Any], sample: Iterable[Any]) -> tuple[Note, ...]:
    """Warn about ids such as "Total". `sample` holds some of the ids, to show what is usual."""
    texts = {each: each.lower().strip(" :") for each in ids if isinstance(each, str)}
    words = SUMMARY_IDS | SHORT_SUMMARY_IDS
    found = [each for each, text in texts.items() if text in words]
    if not found:
        return ()
    usual = [str(each) for each in sample if each not in found]
    is_numbered = all(any(map(str.isdigit, each)) for each in usual)
    if not is_numbered and not SUMMARY_IDS.intersection(texts.values()):
        return ()
    fact = f"Rows labelled {format_list(found)} are analysed as units."
    return (
        Note(fact, Severity.WARNING, "If they summarise the other rows, drop them from the table."),
    )
