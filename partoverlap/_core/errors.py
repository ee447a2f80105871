"""The error and warning classes, and helpers for writing messages."""

from __future__ import annotations

import contextlib
import difflib
import enum
import importlib
import inspect
import os
import re
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, SupportsInt

import numpy as np

_INTERNAL_PATHS = (os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__)
_FILTER_LOCK = threading.RLock()
_NAME = re.compile("\ufdd2(.*?)\ufdd3", re.DOTALL)  # between two Unicode noncharacters
HOW_TO_COLLECT = (
    "To bring a lazy table into memory, call .collect() in polars, .df() in DuckDB, .compute() "
    "in Dask or .toPandas() in PySpark."
)


class DataError(ValueError):
    """The data cannot be analysed as they are. The message gives the cause and the remedy.

    See Also
    --------
    PartOverWarning : For a result that can be computed, but needs care.

    Examples
    --------
    >>> from partoverlap import DataError, PartOverTTest
    >>> try:
    ...     PartOverTTest([1, 2, 3], [4, None, None])
    ... except DataError as error:
    ...     print(error)
    Each sample needs at least 2 values, but 'Sample 2' has 1 value. ...
    """


class PartOverWarning(UserWarning):
    """A result needs care. The same text is in the result's ``notes`` and summary.

    See Also
    --------
    DataError : For data that cannot be analysed.

    Examples
    --------
    To make a script stop at any such result:

    >>> import warnings
    >>> from partoverlap import PartOverTTest, PartOverWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PartOverWarning)
    ...     res = PartOverTTest([7, 9, 6, 8], [5, 8, 6, None]).fit()
    """


class Severity(enum.IntEnum):
    """How serious a note is."""

    HINT = enum.auto()  # for the analyst alone, so that a table in APA style leaves it out
    NOTE = enum.auto()  # shown under a summary
    CAUTION = enum.auto()  # changes what a number means, so report() states it too
    WARNING = enum.auto()  # also issued as a PartOverWarning
    UNTESTABLE = enum.auto()  # a warning that the estimate stands, but has no test or interval
    UNDEFINED = enum.auto()  # a warning that the test is NaN
    INVALID = enum.auto()  # the method does not apply: an error, or NaN in a table


class Note(NamedTuple):
    """A message about the data or a result.

    The fact is for the reader of a paper, and holds no advice and no code. The remedy is for the
    analyst. The user's names in the fact go through `named`, so that ``labels=`` reaches them.
    """

    fact: str
    severity: Severity = Severity.NOTE
    remedy: str = ""

    @classmethod
    def from_error(cls, error: Exception) -> Note:
        """Convert an error, whose first sentence is its cause, to a note."""
        cause, stop, remedy = str(error).partition(". ")
        return cls(cause + stop.strip(), Severity.INVALID, remedy)

    @property
    def text(self) -> str:
        """The fact and the remedy."""
        return replace_names(f"{self.fact} {self.remedy}".strip(), str)

    @property
    def is_warning(self) -> bool:
        """Whether the note is also issued as a warning."""
        return self.severity >= Severity.WARNING


def named(name: object) -> str:
    """Mark the name of a column or a level within a note or the description of a method."""
    return f"\ufdd2{shorten(level_name(name))}\ufdd3"


def replace_names(text: str, rename: Callable[[str], str]) -> str:
    """Replace each name that `named` marked, and remove the marks."""
    return _NAME.sub(lambda match: rename(match[1]), text) if "\ufdd2" in text else text


def map_between_names(text: str, convert: Callable[[str], str]) -> str:
    """Convert the text around the names that `named` marked, which stay marked."""
    parts = _NAME.split(text)
    return "".join(named(x) if index % 2 else convert(x) for index, x in enumerate(parts))


def level_name(level: Any) -> str:
    """Format a level, without ``.0`` on a whole number or midnight on a date."""
    if isinstance(level, float):
        return str(level).removesuffix(".0")
    return level if isinstance(level, str) else str(level).removesuffix(" 00:00:00")


def warn(message: str) -> None:
    """Issue a `PartOverWarning` attributed to the user's calling line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_INTERNAL_PATHS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PartOverWarning, stacklevel=level)


def issue_warnings(notes: Iterable[Note]) -> None:
    """Issue each distinct note that is a warning."""
    for text in dict.fromkeys(note.text for note in notes if note.is_warning):
        warn(text)


@contextlib.contextmanager
def ignore_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Suppress a dependency's warnings. Overlapping threads would corrupt the filters."""
    with _FILTER_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", category)
        yield


def shorten(text: str, limit: int = 60) -> str:
    """Truncate text to `limit` characters."""
    return text if len(text) <= limit else text[: limit - 3] + "..."


def quote(value: object) -> str:
    """Format a value for a message, with quotes if it is a string."""
    if isinstance(value, np.str_ | np.bytes_):
        value = value.item()
    return shorten(repr(value) if isinstance(value, str | bytes) else str(value))


def format_list(values: Collection[Any], limit: int = 5, show: Callable[[Any], str] = quote) -> str:
    """Format the first `limit` values, followed by a count of the rest."""
    shown = ", ".join(show(value) for value in islice(values, limit))
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit:,} more"


def join_words(words: Sequence[str]) -> str:
    """Join words as in ``a, b and c``."""
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def capitalize(text: str) -> str:
    """Make the first letter a capital, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def plural(number: SupportsInt, noun: str) -> str:
    """Format a count with its noun: ``1 row``, ``2 rows``."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def nearest(name: object, known: Iterable[Any]) -> Any:
    """Return the known name most similar to `name`, or None if none is close."""
    folded = {str(each).strip().casefold(): each for each in islice(known, 20_000)}
    close = difflib.get_close_matches(shorten(str(name)).casefold(), folded, n=1)
    return folded[close[0]] if close else None


def suggestion(name: object, known: Iterable[Any]) -> str:
    """Return " Did you mean ...?" if a known name is close, or an empty string."""
    close = nearest(name, known)
    return "" if close is None else f" Did you mean {quote(close)}?"


def import_extra(module: str, package: str, extra: str) -> Any:
    """Import an optional dependency, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {package}, which comes with the extra partoverlap[{extra}]. "
            f"Install it with: pip install {package}"
        ) from error
