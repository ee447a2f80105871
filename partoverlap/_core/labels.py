"""The user's names for an outcome and its levels."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from partoverlap._core.errors import format_list, level_name, shorten

DEFAULT_LEVELS = ("Sample 1", "Sample 2")
_ARGUMENT = r"((?:[^(),]|\([^()]*\))*)(?:,(?:[^()]|\([^()]*\))*)?\)"  # the first, up to the bracket
_IN_WORDS = {
    r"""\bQ\(["'](.*?)["']\)""": r"\1",
    r"\b(?:np|numpy|pd)\.(?=\w+\()": "",
    rf"\b[CI]\({_ARGUMENT}": r"\1",
    rf"\b(?:bs|cr|cc)\({_ARGUMENT}": r"spline of \1",
    rf"\bcenter\({_ARGUMENT}": r"centred \1",
    rf"\b(?:standardize|scale)\({_ARGUMENT}": r"standardised \1",
    r" ?\*\* ?2\b(?!\.)": "\u00b2",
    r" ?\*\* ?": "^",
    " == ": " = ",
}
_SMALL_NUMBER = re.compile(r"-?[0-9.]{1,3}(-[0-9.]+)?")


@dataclass(frozen=True)
class Contrast:
    """Two levels of a factor: the first minus the second."""

    levels: tuple[Any, Any] = DEFAULT_LEVELS
    factor: str | None = None  # as written in the formula
    column: str | None = None

    @property
    def names(self) -> tuple[str, str]:
        """The levels as text. Small numbers get the column's name, to avoid "2 - 1 = 0.3"."""
        first, second = (level_name(level) for level in self.levels)
        if self.column and _SMALL_NUMBER.fullmatch(first) and _SMALL_NUMBER.fullmatch(second):
            return f"{self.column} {first}", f"{self.column} {second}"
        return first, second

    @property
    def parameter(self) -> str:
        """The name of this difference in patsy's treatment coding."""
        if self.factor is None:
            return " - ".join(self.names)
        return f"{self.factor}[T.{self.levels[0]}]"


def in_words(code: str) -> str:
    """Write a variable of a formula for a reader of the paper: ``C(week)`` is ``week``."""
    if "(" in code:
        for pattern, replacement in _IN_WORDS.items():
            code = re.sub(pattern, replacement, code)
    return code


def structure_name(key: str) -> str:
    """Write the key of a covariance structure in words."""
    words = key.replace("_", " ").replace("mixedlm", "random intercept")
    return words.replace("ar1", "AR(1)").replace("toeplitz", "Toeplitz")


def format_scores(answers: Sequence[tuple[str, float]]) -> str:
    """List the answers of a scale with their scores, as in ``low = 1, high = 2``."""
    return format_list(answers, 25, lambda answer: f"{shorten(answer[0])} = {answer[1]:g}")


@dataclass(frozen=True)
class Labels:
    """The user's names for a study's outcome, samples and arms."""

    contrast: Contrast = Contrast()
    outcome: str | None = None
    event: str | None = None
    arms: Contrast | None = None
    has_interaction_arm_first: bool = False
    answers: tuple[tuple[str, float], ...] = ()  # the labels of a scale, with their rising scores
    log_base: float | None = None  # if the outcome is a logarithm
    group: tuple[tuple[Any, Any], ...] = ()  # the columns and values that a row is restricted to
    term: tuple[str, ...] = ()  # a coefficient, or the variables of a term of the formula
    title: str = ""  # a coefficient in words, with the user's names marked

    def sample_names(
        self, names: Callable[[Contrast], Sequence[str]] = attrgetter("names")
    ) -> list[str]:
        """Return the name of each sample of each arm."""
        arms = [f"{arm}, " for arm in names(self.arms)] if self.arms else [""]
        return [arm + level for arm in arms for level in names(self.contrast)]

    @property
    def parameters(self) -> list[str]:
        """The treatment-coded terms: the contrast, then any arm and their interaction."""
        if self.arms is None:
            return [self.contrast.parameter]
        terms = [self.contrast.parameter, self.arms.parameter]
        return [*terms, ":".join(reversed(terms) if self.has_interaction_arm_first else terms)]
