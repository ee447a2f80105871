"""The table of estimates, which every engine produces and all output reads."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from partoverlap._core.errors import Note, capitalize, replace_names
from partoverlap._core.labels import Labels


class Scale(enum.Enum):
    """How two samples are compared. The value is the operator."""

    DIFFERENCE = "-"
    RATIO = "/"


@dataclass(frozen=True)
class Estimand:
    """A quantity to estimate, and the words for it.

    The texts are templates for ``outcome``, ``event``, ``term``, the samples ``first`` and
    ``second``, the arms ``arm1`` and ``arm2``, and the scale's ``operator``.
    """

    name: str
    subject: str = ""  # completes "... is the same in A and B"
    definition: str = "in the units of {outcome}"  # completes "The estimate is the <name>, ..."
    _: KW_ONLY
    scale: Scale = Scale.DIFFERENCE
    null: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    symbol: str = ""
    expression: str = "{first} {operator} {second}"
    between: tuple[str, str] = ("{first}", "{second}")
    parameter: str = "{term}"
    needs_definition: bool = False  # even in a table of many results
    heading: str = ""  # of its column, if "Estimate" would not be clear
    is_percentage: bool = False  # in tables, sentences and plots; frames hold the proportion

    @property
    def is_comparison(self) -> bool:
        """Whether it compares two samples or two arms."""
        return "{second}" in self.expression or "{arm2}" in self.expression

    def null_value(self, value: float) -> float:
        """Return the null value, where 0 stands for no effect on any scale."""
        return value or self.null


def ratio_estimand(name: str, subject: str, definition: str, symbol: str = "") -> Estimand:
    """Return an estimand that is positive, and 1 when there is no effect."""
    return Estimand(
        name, subject, definition, scale=Scale.RATIO, null=1.0, bounds=(0, math.inf), symbol=symbol
    )


LINEAR_COMBINATION = Estimand("linear combination", expression="{term}")


MISSING_COMPLETELY_AT_RANDOM = "Values were assumed to be missing completely at random"
MISSING_AT_RANDOM = (
    "Values were assumed to be missing at random, which allows dropout to depend on the observed "
    "values"
)


class MethodDescription(NamedTuple):
    """What tables, sentences and the methods section of a paper say about a method."""

    key: str
    name: str  # as within a sentence; a comma or a semicolon precedes each detail
    citation: str
    is_extension: bool = False
    estimator: str = ""  # a word for an estimate that is not a difference of the plain means
    rationale: str = ""  # completes "The method ..."
    assumption: str = MISSING_COMPLETELY_AT_RANDOM
    procedure: str = ""  # further sentences for the methods section
    between: str = ""  # a template for the samples, if the method compares fixed ones
    data: str = ""  # a sentence on the size of the study, if the rows do not give it
    article: str = "the "  # before the name, unless that is a possessive

    @property
    def label(self) -> str:
        """The name as a title."""
        return capitalize(replace_names(self.name, str))


class EffectSizeEstimate(NamedTuple):
    """An effect size with its two-sided confidence limits."""

    estimand: Estimand
    estimate: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True)
class EstimateRow:
    """One estimate with its test and confidence interval; NaN for whatever is not defined."""

    method: MethodDescription
    estimand: Estimand
    labels: Labels
    _: KW_ONLY
    alpha: float
    estimate: float = math.nan
    std_error: float = math.nan
    ci_lower: float = math.nan
    ci_upper: float = math.nan
    symbol: str = "t"  # of the statistic
    statistic: float = math.nan
    df: float = math.nan
    df_denom: float = math.nan
    pvalue: float = math.nan
    pvalue_adj: float = math.nan
    pvalue_interaction: float = math.nan  # of the test that a subgroup does not matter
    null_value: float = 0.0
    alternative: str = "two-sided"
    hypothesis: str = ""  # completes "The test is ...", in place of the two fields above
    ci_method: str | None = None
    details: Mapping[str, float] = field(default_factory=dict)  # such as the counts
    sizes: str = ""  # a template for the counts in words
    descriptives: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of each sample
    effect_size: EffectSizeEstimate | None = None
    notes: tuple[Note, ...] = ()
    interval_note: Note | None = None  # separate from `notes`, since it depends on `alpha`
    effect_size_note: Note | None = None  # why the chosen effect size does not apply
    section: str = ""  # of a table that joins several tables
    adjustment: Adjustment | None = None  # of its section, if the table has none as a whole

    @property
    def all_notes(self) -> list[Note]:
        """The notes on the result, its interval and its effect size."""
        return list(filter(None, [*self.notes, self.interval_note, self.effect_size_note]))

    def as_record(self) -> dict[str, Any]:
        """Return the values under the column names of ``summary_frame()``."""
        note = " ".join(note.text for note in self.notes)
        named = {"method": self.method.key, "df_num": self.df, "note": note}
        return {**vars(self), **self.details, **named}


class Adjustment(NamedTuple):
    """A multiplicity adjustment, with the numbers of tests in its family and left out of it."""

    name: str
    n_tests: int
    n_undefined: int = 0
    is_simultaneous: bool = False  # whether it applies to the intervals too
    scope: str = ""  # if the table has several families, as in " at each visit"


@dataclass(frozen=True)
class EstimateTable:
    """Rows of estimates, with the columns of keys that identify them."""

    rows: Sequence[EstimateRow]
    keys: Mapping[Any, Sequence[Any]] = field(default_factory=dict)
    requested_adjustment: Adjustment | None = None

    @property
    def adjustment(self) -> Adjustment | None:
        """The adjustment, or else that of the first section with one; none for only one test."""
        if requested := self.requested_adjustment:
            return requested if requested.n_tests > 1 else None
        return self._section_adjustment

    @cached_property
    def _section_adjustment(self) -> Adjustment | None:
        return next((row.adjustment for row in self.rows if row.adjustment), None)

    @property
    def adjustments(self) -> list[Adjustment | None]:
        """The adjustment of each row."""
        common = self.adjustment if self.requested_adjustment else None
        return [common or row.adjustment for row in self.rows]

    @property
    def has_sections(self) -> bool:
        """Whether the rows come from several tables, whose names are the first key."""
        return any(row.section for row in self.rows)

    def for_display(self) -> EstimateTable:
        """Convert to percentages the rows whose estimand is shown as one."""
        fields = "estimate", "std_error", "ci_lower", "ci_upper", "null_value"
        rows = [
            replace(row, **{name: 100 * getattr(row, name) for name in fields})
            if row.estimand.is_percentage
            else row
            for row in self.rows
        ]
        return replace(self, rows=rows)


class TableContents(NamedTuple):
    """What an engine is asked to compute for a table, besides the estimates and tests."""

    alpha: float = 0.05
    descriptives: bool = False
    effect_size: bool | str = False  # True for the method's default, or the name of one
    log_base: float | None = None  # of an outcome that was logged beforehand
    means: bool = False  # whether the descriptive statistics must include the means
    statistic: str = ""  # "mean" or "percent", to describe samples by in place of the method's own
    at_least: Any = None  # the lowest answer that "percent" counts
