"""The summaries of a sample size calculation and of a simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from partoverlap._core.errors import join_words
from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column

# How far an error rate may lie from alpha, as a fraction of alpha (Bradley, 1978).
BRADLEY = {"liberal": 0.5, "moderate": 0.2, "stringent": 0.1}


@dataclass(frozen=True)
class RecruitmentPlan:
    """The test, and the arguments of ``solve_recruitment``."""

    test: str
    n_arms: int
    alternative: str
    arguments: Mapping[str, float]
    retention: Sequence[float] = ()  # if the study has visits
    corr: Sequence[Sequence[float]] = ()  # of those visits, after that of any baseline


def recruitment_document(frame: pd.DataFrame, plan: RecruitmentPlan, style: Style) -> Document:
    """Build the table of the number to recruit, the expected counts and the power."""
    row, caption = frame.iloc[0], "Sample size per arm" if plan.n_arms > 1 else "Sample size"
    sizes, arms = [row["n_units"]], []
    headers = {"n_pairs": "Pairs", "n_unpaired1": "Sample 1 only", "n_unpaired2": "Sample 2 only"}
    expected = "The counts of pairs and unpaired values are expected values."
    if plan.retention:
        sizes += [row["n_total"] - row["n_units"], row["n_total"]]
        arms = [Column("arm", "Arm", list(map(style.name, ["Reference", "Other", "Total"])), False)]
        headers = {"n_pairs": "Complete", "n_unpaired2": "Drop out"}
        caption, expected = (
            "Sample size",
            "The numbers who complete and drop out are expected values.",
        )
    power = [""] * (len(sizes) - 1) + [numbers.fixed(row["power"], style.digits)]
    columns = [*arms, Column("n_units", "Recruit", list(map(numbers.whole, sizes)))]
    for key, header in headers.items():
        columns.append(Column(key, header, [f"{row[key] * (n / sizes[0]):.1f}" for n in sizes]))
    lines = [f"Test: {plan.test} ({row['method']}).", f"For {_goal(plan)}."]
    notes = [_assumptions(plan), expected]
    return style.document(caption, lines, [[*columns, Column("power", "Power", power)]], notes)


def recruitment_text(n_units: int, n_total: int, plan: RecruitmentPlan) -> str:
    """Write the justification of a sample size."""
    size = f"{n_units:,} units"
    if n_total != plan.n_arms * n_units:
        size += f" in the reference arm and {n_total - n_units:,} in the other ({n_total:,} in all)"
    elif plan.n_arms > 1:
        size += f" per arm ({n_total:,} in all)"
    test = f"Test: {plan.test}."
    if plan.retention:
        name, *details = plan.test.split(", ")
        adjusted = "that adjusts for the baseline " if len(plan.corr) > len(plan.retention) else ""
        test = (
            f"The arms will be compared with a {name.lower()} {adjusted}({', '.join(details)}). "
            "The size was calculated from that model's variance under dropout (Lu, Luo and Chen, "
            "2008), with a correction for small samples."
        )
    return f"A sample of {size} gives at least {_goal(plan)}. {_assumptions(plan)} {test}"


def _goal(plan: RecruitmentPlan) -> str:
    given = plan.arguments
    effect, value = given.get("effect_size", 0), given.get("value", 0)
    if "effect_size" not in given:
        aim = (
            f"detect a difference between proportions of {given['prop1']:g} and {given['prop2']:g}"
        )
    elif value:
        claim = "non-inferiority" if (effect - value) * value < 0 else "superiority"
        aim = (
            f"show {claim} to the reference arm at the last visit with a margin of {abs(value):g} "
            f"SD, if the true difference is {effect:g} SD"
        )
    elif plan.retention:
        aim = f"detect a difference of {effect:g} SD between the arms at the last visit"
    elif plan.n_arms > 1:
        aim = f"detect a difference in change of {effect:g} SD between the arms"
    else:
        aim = f"detect a difference of {effect:g} SD"
    sides = "two-sided" if plan.alternative == "two-sided" else "one-sided"
    return f"{_percent(given['power'])} power to {aim} ({sides} alpha = {given['alpha']:g})"


def _visit_assumptions(plan: RecruitmentPlan) -> str:
    n_visits, has_baseline = len(plan.retention), len(plan.corr) > len(plan.retention)
    visits = f"the {n_visits} follow-up visits" if n_visits > 1 else "the follow-up visit"
    assumed, last = ["normal data"], [f"{x:.3g}" for x in plan.corr[-1][:-1]]
    if len({x for index, row in enumerate(plan.corr) for x in row[:index]}) > 1:
        start = ", starting with the baseline" if has_baseline else ""
        assumed.append(
            f"correlations that differ between visits ({join_words(last)} between the last visit "
            f"and each earlier one{start})"
        )
    elif last:
        pair = "any two visits" + (", including the baseline" if has_baseline else "")
        assumed.append(f"a correlation of {last[0]} between {pair}")
    dropout = f"Every unit is expected to attend {visits}."
    if min(plan.retention) < 1:
        retained = join_words(list(map(_percent, plan.retention)))
        dropout = f"In each arm, {retained} of the units are expected to remain at {visits}, "
        dropout += "with dropout completely at random."
    return f"This assumes {join_words(assumed)}. {dropout}"


def _assumptions(plan: RecruitmentPlan) -> str:
    if plan.retention:
        return _visit_assumptions(plan)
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


def varying_columns(frame: pd.DataFrame) -> list[str]:
    """Return the design columns that have more than one value."""
    return [name for name in design_columns(frame) if frame[name].nunique() > 1]


def simulation_document(
    frame: pd.DataFrame, reps: int, alpha: float, alternative: str, style: Style
) -> Document:
    """Build the table. Design values that do not vary are listed above it."""
    digits = max(style.digits, -math.floor(math.log10(alpha)))  # enough to show alpha
    varying, rate = varying_columns(frame), partial(numbers.fixed, digits=digits)
    keys = [
        Column(name, name, [_format_value(x) for x in frame[name]], name != "distribution")
        for name in varying
    ]
    keys.append(Column("method", "Method", [style.name(key) for key in frame["method"]], False))
    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "rejection_rate": ("Rejected", rate),
        "mc_error": ("MC error", partial(numbers.fixed, digits=digits + 1)),
        "coverage": ("Coverage", rate),
        "n_undefined": ("Undefined", numbers.whole),
        "true_value": ("True value", partial(numbers.number, digits=style.digits)),
    }
    columns = [number_column(key, title, frame[key], fmt) for key, (title, fmt) in formats.items()]
    columns.append(Column("bradley", "Bradley", list(map(_criterion, frame.itertuples())), False))
    scores = frame.dropna(subset="robustness").drop_duplicates("method")
    default = ["rejection_rate", "mc_error", "coverage", "n_undefined"]
    fixed = (
        f"{c}={_format_value(frame[c].iloc[0])}" for c in design_columns(frame) if c not in varying
    )
    sides = "two-sided tests" if alternative == "two-sided" else f"one-sided tests ({alternative})"
    lines = [
        f"{reps:,} studies of each design; {sides} at alpha = {alpha:g}.",
        f"In every design: {', '.join(fixed)}.",
    ]
    notes = ["Rates are among the studies that gave a result; the others are Undefined."]
    if frame["rejection_rate"].isna().any():
        notes.append(
            "NA: the method does not suit the design. It needs more pairs or unpaired values, or "
            "yes/no data; fitting one such study gives the reason."
        )
    if len(scores):
        default.append("bradley")
        listed = ", ".join(f"{row.method} {row.robustness:.2f}" for row in scores.itertuples())
        notes += [
            "Bradley: where the null is true, the strictest criterion that the rate meets: within "
            "10% (stringent), 20% (moderate) or 50% (liberal) of alpha.",
            f"Robustness score, where 1 is best: {listed}.",
        ]
    return style.document("Simulation", lines, [keys + style.select(columns, default)], notes)


def design_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that describe the design."""
    return frame.columns[: frame.columns.get_loc("method")].tolist()


def _format_value(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _criterion(row: Any) -> str:
    if pd.isna(row.bradley_liberal):
        return ""
    return next((name for name in reversed(BRADLEY) if getattr(row, f"bradley_{name}")), "fails")
