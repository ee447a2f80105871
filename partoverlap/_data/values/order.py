"""Infer the time order of visits from their labels."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

_NUMBER = re.compile(r"((?:(?<![0-9])-)?[0-9]+(?:\.[0-9]+)?)")
_REDCAP_ARM = re.compile(r"_arm_[0-9]+$")
# Words for the visits that precede numbered ones, the earliest first.
_STARTS = [
    re.compile(rf"(?<![a-z])({words})(?![a-z])")
    for words in ("screen(ing)?", "enroll?ment|intake", "base(line)?|bl|pre(test|op)?|before")
]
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
    texts = [re.sub("minus[ _]?", "-", _REDCAP_ARM.sub("", x.lower())) for x in labels]
    numbered = [text for text in texts if _NUMBER.search(text)]
    if not numbered and not by_words:
        return list(range(len(labels)))
    if all(re.search(r"\S-[0-9]", text) and "_-" not in text for text in numbered):
        texts = [re.sub(r"(?<=[a-z])-", " ", text) for text in texts]  # a hyphen, as in visit-2
    pieces: list[list[Any]] = [_NUMBER.split(text) for text in texts]
    for each in pieces:
        each[1::2] = map(float, each[1::2])
    timed = {index: each for index, each in enumerate(pieces) if len(each) > 1}
    units = {index: _days_per_unit(texts[index]) for index in timed}
    is_timed = all(units.values())
    times = {i: each[1] * (units[i] if is_timed else 1) for i, each in timed.items()}
    if len(set(times.values())) < len(times):  # as in pre 1, pre 2, post 1
        times = dict.fromkeys(times, 0.0)
    has_one_pattern = len({tuple(each[::2]) for each in pieces}) == 1

    are_follow_ups = bool(numbered) and all(map(_FOLLOW_UP.search, numbered))

    def key(index: int) -> tuple[Any, ...]:
        if are_follow_ups and index not in timed and _POST.search(texts[index]):
            return 0.0, len(_STARTS), pieces[index]
        start = next((i for i, word in enumerate(_STARTS) if word.search(texts[index])), None)
        if start is None or has_one_pattern or times.get(index):
            return times.get(index, math.inf), len(_STARTS), pieces[index]
        return (0.0 if start == len(_STARTS) - 1 else -math.inf), start, pieces[index]

    return sorted(range(len(labels)), key=key if timed else lambda index: key(index)[1])


def differ_in_one_number(labels: Sequence[str]) -> bool:
    """Check whether labels are the same but for one number, which leaves no doubt of the order."""
    pieces = [_NUMBER.split(label) for label in labels]
    if len({tuple(each[::2]) for each in pieces}) > 1:
        return False
    return sum(len(set(place)) > 1 for place in zip(*pieces, strict=True)) == 1


def _days_per_unit(text: str) -> float:
    words = re.findall("[a-z]+", text)
    found = [days for unit, days in _DAYS.items() if any(re.fullmatch(unit, x) for x in words)]
    return found[0] if len(found) == 1 else 0.0
