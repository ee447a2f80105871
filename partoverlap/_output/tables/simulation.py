"""The summary of a simulation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column

# How far an error rate may lie from alpha, as a fraction of alpha (Bradley, 1978).
BRADLEY = {"liberal": 0.5, "moderate": 0.2, "stringent": 0.1}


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
