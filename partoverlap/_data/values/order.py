"""Infer the order and the times of visits from their labels."""

from __future__ import annotations

import datetime
import enum
import math
import re
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.arrays import Array
from partoverlap._core.errors import level_name

_NUMBER = re.compile(r"((?:(?<![0-9])-)?[0-9]+(?:\.[0-9]+)?)")
_ISO_DATE = re.compile(r"[12][0-9]{3}-(0[1-9]|1[0-2])(-[0-9]{2})?")
_REDCAP_ARM = re.compile(r"_arm_[0-9]+$")
# Words for the visits that precede numbered ones, the earliest first.
_STARTS = [
    re.compile(rf"(?<![a-z])({words})(?![a-z])")
    for words in ("screen(ing)?", "enroll?ment|intake", "base(line)?|bl|pre(test|op)?|before")
]
_BEFORE = re.compile(r"(?<![a-z])(pre(op)?|before)(?![a-z])")
_POST = re.compile(r"(?<![a-z])post")
_FOLLOW_UP = re.compile(r"follow|(?<![a-z])fu(?![a-z])")
_DAYS = {"min(ute)?s?": 1 / 1440, "h|hrs?|hours?": 1 / 24, "d|days?": 1, "w|wks?|weeks?": 7}
_DAYS |= {"m|mos?|months?": 365.25 / 12, "y|yrs?|years?": 365.25}


def natural_order(labels: Sequence[str], by_words: bool = False) -> list[int]:
    """Return the positions that sort labels by their signed numbers: day -7, day 2, day 10.

    Units of time are converted, and a label such as "baseline" precedes those with numbers, as
    "post" precedes numbered follow-ups. If no label has a number, the order is left as it is,
    unless `by_words` is set.
    """
    texts = _normalized(labels)
    numbered = [text for text in texts if _NUMBER.search(text)]
    if not numbered and not by_words:
        return list(range(len(labels)))
    if not numbered:
        return sorted(range(len(labels)), key=lambda index: _stage(texts[index]))
    pieces: list[list[Any]] = [_NUMBER.split(text) for text in texts]
    for each in pieces:
        each[1::2] = map(float, each[1::2])
    timed = {index: each for index, each in enumerate(pieces) if len(each) > 1}
    units = {index: _days_per_unit(texts[index]) for index in timed}
    is_timed = all(units.values())
    times = {i: each[1] * (units[i] if is_timed else 1) for i, each in timed.items()}
    if len(set(times.values())) < len(times):  # as in pre 1, pre 2, post 1
        times = dict.fromkeys(times, 0.0)
    has_one_pattern = _have_one_pattern(texts)
    are_follow_ups = all(map(_FOLLOW_UP.search, numbered))

    def key(index: int) -> tuple[Any, ...]:
        if are_follow_ups and index not in timed and _POST.search(texts[index]):
            return 0.0, len(_STARTS), pieces[index]
        start = _stage(texts[index])
        if start >= len(_STARTS) or has_one_pattern or times.get(index):
            return times.get(index, math.inf), len(_STARTS), pieces[index]
        return (0.0 if start == len(_STARTS) - 1 else -math.inf), start, pieces[index]

    return sorted(range(len(labels)), key=key)


def is_settled(labels: Sequence[str]) -> bool:
    """Check whether the words and numbers of labels leave no doubt that they are in time order."""
    texts = _normalized(labels)
    while len(texts) > 1 and not _NUMBER.search(texts[0]):
        stage, rest = _stage(texts[0]), texts[1:]
        is_start = stage < len(_STARTS) and stage < min(map(_stage, rest))
        if not (is_start or (_POST.search(texts[0]) and all(map(_FOLLOW_UP.search, rest)))):
            return False
        texts = rest
    if len(texts) <= 1:
        return True
    if (times := visit_times(texts)) is not None:
        return bool((np.diff(times) > 0).all())
    if not _have_one_pattern(texts) or _BEFORE.search(texts[0]):
        return False
    numbers = np.array([_NUMBER.findall(text) for text in texts], dtype=float)
    return bool((np.diff(numbers, axis=0) >= 0).all())  # as in "visit 2 (week 4)"


def visit_times(levels: Sequence[Any], require_units: bool = False) -> Array | None:
    """Return the time of each level on one scale; None if one has no time, or two coincide.

    Numbers stay as they are, durations are in days, and dates in days from the earliest. A label
    gives its one number, in days if the labels' units of time differ. With `require_units`, mere
    counts such as "visit 1" are not times.
    """
    if any(isinstance(x, bool | np.bool_ | enum.Enum) for x in levels):
        return None
    try:
        if all(isinstance(x, datetime.timedelta | np.timedelta64) for x in levels):
            times = [pd.Timedelta(x) / pd.Timedelta(days=1) for x in levels]
        elif all(isinstance(x, Number) for x in levels):
            times = list(map(float, levels))
        elif all(map(_is_date, levels)):
            dates = [x.start_time if isinstance(x, pd.Period) else pd.Timestamp(x) for x in levels]
            times = [(x - min(dates)) / pd.Timedelta(days=1) for x in dates]
        else:
            times = _label_times(_normalized(list(map(level_name, levels))), require_units)
    except (TypeError, ValueError, OverflowError):  # as for 31 February, or mixed time zones
        return None
    is_valid = len(set(times)) == len(levels) and np.isfinite(times).all()
    return np.array(times, dtype=float) if is_valid else None


def differ_in_one_number(labels: Sequence[str]) -> bool:
    """Check whether labels are the same but for one number, which leaves no doubt of the order."""
    places = zip(*map(_NUMBER.split, labels), strict=True)
    return _have_one_pattern(labels) and sum(len(set(place)) > 1 for place in places) == 1


def _label_times(texts: Sequence[str], require_units: bool) -> list[float]:
    """Return the time in each label, or nothing if one has none."""
    numbered = [text for text in texts if _NUMBER.search(text)]
    others = [text for text in texts if text not in numbered]
    if not numbered or any(_stage(text) != len(_STARTS) - 1 for text in others):
        return []
    numbers = [[float(x) for x in _NUMBER.findall(text)] for text in numbered]
    places = [i for i, place in enumerate(zip(*numbers, strict=False)) if len(set(place)) > 1]
    units = list(map(_days_per_unit, numbered))
    if any(len(each) > 1 for each in numbers):
        if require_units or others or len(places) > 1 or not _have_one_pattern(texts):
            return []
        return [each[min(places, default=0)] for each in numbers]  # as in "phase 2 visit 3"
    times = {text: each[0] for text, each in zip(numbered, numbers, strict=True)}
    if any(time > 0 and _BEFORE.search(text) for text, time in times.items()):
        return []  # "2 weeks before" counts backwards
    if not all(units):
        is_count = not all(map(_NUMBER.fullmatch, texts))
        return (
            []
            if not _have_one_pattern(texts) or (require_units and is_count)
            else [*times.values()]
        )
    if len(set(units)) > 1:
        if min(units) < 1 and any(re.search(r"(?<![a-z])m(?![a-z])", text) for text in texts):
            return []  # beside hours, m may stand for minutes
        times = {text: times[text] * days for text, days in zip(numbered, units, strict=True)}
    return [times.get(text, 0.0) for text in texts]


def _normalized(labels: Sequence[str]) -> list[str]:
    """Put labels in lower case, with a minus sign only where one is meant."""
    texts = [re.sub("minus[ _]?", "-", _REDCAP_ARM.sub("", x.lower())) for x in labels]
    if all(re.search(r"\S-[0-9]", x) and "_-" not in x for x in texts if _NUMBER.search(x)):
        return [re.sub(r"(?<=[a-z])-", " ", text) for text in texts]  # a hyphen, as in visit-2
    return texts


def _stage(text: str) -> int:
    """Rank a label by its words: those of `_STARTS`, then any other, then a follow-up."""
    start = next((i for i, word in enumerate(_STARTS) if word.search(text)), None)
    return len(_STARTS) + bool(_FOLLOW_UP.search(text)) if start is None else start


def _have_one_pattern(texts: Sequence[str]) -> bool:
    return len({tuple(_NUMBER.split(text)[::2]) for text in texts}) == 1


def _is_date(level: Any) -> bool:
    if isinstance(level, str):
        return bool(_ISO_DATE.fullmatch(level))
    return isinstance(level, datetime.date | np.datetime64 | pd.Period)


def _days_per_unit(text: str) -> float:
    words = re.findall("[a-z]+", text)
    found = [days for unit, days in _DAYS.items() if any(re.fullmatch(unit, x) for x in words)]
    return found[0] if len(found) == 1 else 0.0
