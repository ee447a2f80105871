"""The summary of a simulation."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pandas as pd

from partoverlap._output import numbers
from partoverlap._output.document import Column, Document
from partoverlap._output.style import Style
from partoverlap._output.tables.columns import number_column

# How far an error rate may lie from alpha, as a share of alpha (Bradley, 1978).
BRADLEY = {"liberal": 0.5, "moderate": 0.2, "stringent": 0.1}


def varying_columns(frame: pd.DataFrame) -> list[str]:
    """Name the design columns that the grid varies."""
    return [name for name in design_columns(frame) if frame[name].nunique() > 1]


def simulation_document(
    frame: pd.DataFrame, reps: int, alpha: float, alternative: str, style: Style
) -> Document:
    """Lay out what varies as columns, and what does not as a line above them."""
    digits = max(style.digits, -math.floor(math.log10(alpha)))  # enough to show alpha
    varying, rate = varying_columns(frame), partial(numbers.fixed, digits=digits)
    keys = [
        Column(name, name, [_setting(x) for x in frame[name]], name != "distribution")
        for name in varying
    ]
    keys.append(Column("method", "Method", [style.name(key) for key in frame["method"]], False))
    columns = [
        number_column("rejection_rate", "Rejected", frame["rejection_rate"], rate),
        number_column(
            "mc_error",
            "MC error",
            frame["mc_error"],
            partial(numbers.fixed, digits=digits + 1),
        ),
        number_column("coverage", "Coverage", frame["coverage"], rate),
        number_column("n_undefined", "Undefined", frame["n_undefined"], numbers.whole),
        number_column(
            "true_value",
            "True value",
            frame["true_value"],
            partial(numbers.number, digits=style.digits),
        ),
        Column("bradley", "Bradley", [_verdict(row) for row in frame.itertuples()], False),
    ]
    scores = frame.dropna(subset="robustness").drop_duplicates("method")
    default = ["rejection_rate", "mc_error", "coverage", "n_undefined"] + ["bradley"] * bool(
        len(scores)
    )
    fixed = (f"{c}={_setting(frame[c].iloc[0])}" for c in design_columns(frame) if c not in varying)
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
        listed = ", ".join(f"{row.method} {row.robustness:.2f}" for row in scores.itertuples())
        notes += [
            "Bradley: where the null is true, the strictest criterion that the rate meets: within "
            "10% (stringent), 20% (moderate) or 50% (liberal) of alpha.",
            f"Robustness score, where 1 is best: {listed}.",
        ]
    return style.document("Simulation", lines, [keys + style.select(columns, default)], notes)


def design_columns(frame: pd.DataFrame) -> list[str]:
    """Name the columns that describe the design."""
    return frame.columns[: frame.columns.get_loc("method")].tolist()


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _verdict(row: Any) -> str:
    if pd.isna(row.bradley_liberal):
        return ""
    return next((name for name in reversed(BRADLEY) if getattr(row, f"bradley_{name}")), "fails")
