"""The summary of a sample size calculation, as a table and as text."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style


@dataclass(frozen=True)
class RecruitmentPlan:
    """The test, and the arguments of ``solve_recruitment``."""

    test: str
    n_arms: int
    alternative: str
    arguments: Mapping[str, float]


def recruitment_document(frame: pd.DataFrame, plan: RecruitmentPlan, style: Style) -> Document:
    """Build the table of the number to recruit, the expected counts and the power."""
    count = "{:.1f}".format
    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "n_units": ("Recruit", numbers.whole),
        "n_pairs": ("Pairs", count),
        "n_unpaired1": ("Sample 1 only", count),
        "n_unpaired2": ("Sample 2 only", count),
        "power": ("Power", partial(numbers.fixed, digits=style.digits)),
    }
    columns = [Column(key, title, [fmt(frame[key][0])]) for key, (title, fmt) in formats.items()]
    lines = [f"Test: {plan.test} ({frame['method'][0]}).", f"For {_goal(plan)}."]
    notes = [_assumptions(plan), "The counts of pairs and unpaired values are expected values."]
    caption = "Sample size per arm" if plan.n_arms > 1 else "Sample size"
    return style.document(caption, lines, [columns], notes)


def recruitment_text(n_units: int, plan: RecruitmentPlan) -> str:
    """Write the justification of a sample size."""
    size = f"{n_units:,} units"
    if plan.n_arms > 1:
        size += f" per arm ({plan.n_arms * n_units:,} in all)"
    return (
        f"A sample of {size} gives at least {_goal(plan)}. {_assumptions(plan)} Test: {plan.test}."
    )


def _goal(plan: RecruitmentPlan) -> str:
    given = plan.arguments
    if "effect_size" not in given:
        effect = f"a difference between proportions of {given['prop1']:g} and {given['prop2']:g}"
    elif plan.n_arms > 1:
        effect = f"a difference in change of {given['effect_size']:g} SD between the arms"
    else:
        effect = f"a difference of {given['effect_size']:g} SD"
    sides = "two-sided" if plan.alternative == "two-sided" else "one-sided"
    power = _percent(given["power"])
    return f"{power} power to detect {effect} ({sides} alpha = {given['alpha']:g})"


def _assumptions(plan: RecruitmentPlan) -> str:
    given = plan.arguments
    text = f"This assumes a correlation of {given['corr']:g} within pairs"
    if "std_ratio" in given:
        ratio = given["std_ratio"]
        stds = "equal SDs" if ratio == 1 else f"an SD ratio of {ratio:g}"
        text += f", normal data with {stds},"
    missing = [f"{_percent(p)} of Sample {i}" for i in (1, 2) if (p := given[f"missing{i}"])]
    if not missing:
        return f"{text} and no missing values."
    return f"{text} and that {' and '.join(missing)} will be missing completely at random."


def _percent(proportion: float) -> str:
    return f"{100 * proportion:.4g}%"
