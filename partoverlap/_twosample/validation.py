"""Check the sample sizes and the design of a study against a method's requirements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import HOW_TO_COLLECT, Note, Severity, plural
from partoverlap._samples.counts import has_other_values
from partoverlap._samples.moments import InputLevel, Moments, Subsample
from partoverlap._samples.samples import Data, Samples
from partoverlap._twosample.estimate import Flag
from partoverlap._twosample.method import Method
from partoverlap._twosample.registry import get_family

_NO_PAIRS = (
    "No unit has a value in both samples, so they are treated as independent.",
    "If some units were measured twice, their ids do not match: check them.",
)


def count_used(method: Method, arms: Sequence[Data]) -> Array:
    """Count the values that a method uses."""
    return np.add.reduce([arm.moments.select(method.uses).nobs for arm in arms])


def insufficient_input_note(method: Method, level: InputLevel) -> Note:
    """Return the note for a method that cannot run on summary statistics."""
    usable = [each.key for each in get_family(method).methods if each.requires <= level]
    return Note(
        "This method needs more than the summary statistics that this model has.",
        Severity.INVALID,
        f"Use one of {', '.join(usable)}, or build it from the values in memory. {HOW_TO_COLLECT}",
    )


def design_flags(method: Method, arms: Sequence[Data]) -> list[Flag]:
    """Return the flags for each study's sample sizes and pairing."""
    moments = [arm.moments for arm in arms]
    flags = [flag for m in moments for flag in _size_flags(method, m)]
    if get_family(method).is_binary:
        flags += [_binary_flag(arm) for arm in arms if isinstance(arm, Samples)]
    elif method.uses is Subsample.ALL:
        flags += map(_identical_pairs_flag, moments)
    flags.append(Flag(np.equal(sum(m.n_pairs for m in moments), 0), Severity.WARNING, *_NO_PAIRS))
    if len(arms) > 1:
        no_pairs = np.not_equal(*(m.n_pairs == 0 for m in moments))
        remedy = "If its units were measured twice, their ids do not match."
        flags.append(Flag(no_pairs, Severity.WARNING, "One arm has no pairs.", remedy))
    if method.uses is not Subsample.ALL:
        n_discarded = sum(m.nobs for m in moments) - count_used(method, arms)
        kind = "unpaired" if method.uses is Subsample.PAIRS else "paired"
        text = (
            f"This method discards the {kind} values: {{}} in all. They are in the counts of "
            "units, but not in the descriptive statistics or the effect size."
        )
        flags.append(Flag(n_discarded > 0, Severity.NOTE, text, number=n_discarded))
    return flags


def _size_flags(method: Method, m: Moments) -> list[Flag]:
    family = get_family(method)
    remedy = f"Use a method that accepts any design, such as {family.keys[0]!r}."
    per_arm = " in each arm" if family.n_arms > 1 else ""
    smallest = np.minimum(m.sample1.n, m.sample2.n)
    text = "Each sample needs at least 2 values, and one has {}."
    flags = [Flag(smallest < 2, Severity.INVALID, text, number=smallest)]
    if method.min_pairs:
        need = plural(method.min_pairs, "pair") + per_arm
        text = f"This method needs at least {need}, and the data have {{}}."
        flags.append(Flag(m.n_pairs < method.min_pairs, Severity.INVALID, text, remedy, m.n_pairs))
    if method.min_unpaired:
        fewest = np.minimum(m.unpaired1.n, m.unpaired2.n)
        need = plural(method.min_unpaired, "unpaired value")
        text = f"This method needs at least {need} in each sample, and one has {{}}."
        flags.append(Flag(fewest < method.min_unpaired, Severity.INVALID, text, remedy, fewest))
    return flags


def _identical_pairs_flag(m: Moments) -> Flag:
    squared_differences = m.ss_diff + m.n_pairs * (m.paired1.mean - m.paired2.mean) ** 2
    return Flag(
        (m.n_pairs > 1) & (m.n_unpaired > 0) & m.is_negligible(squared_differences, m.n_pairs),
        Severity.NOTE,
        "The two values of every pair are identical. The test is then valid only if the "
        "paired and both sets of unpaired values share one variance.",
    )


def _binary_flag(samples: Samples) -> Flag:
    return Flag(
        has_other_values(samples),
        Severity.INVALID,
        "A test of proportions needs every value to be a yes or a no.",
        'Name the event with event=, and merge repeats that disagree with duplicates="first" or '
        '"last".',
    )
