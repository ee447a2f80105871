"""Write the terms of a design, its coefficients and their combinations for a reader."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import join_words, named
from partoverlap._core.labels import in_words
from partoverlap._design.matrix import Design


def describe_terms(design: Design) -> str:
    """Write the right-hand side of the formula as sentences."""
    names = {code: named(in_words(code)) for code in design.predictors}
    terms = [
        f"the {' by '.join(map(names.__getitem__, term))} interaction"
        if len(term) > 1
        else names[term[0]]
        for term in filter(None, design.terms)
    ]
    if not terms:
        return "The model had only an intercept."
    text = f"The model had {'terms' if len(terms) > 1 else 'a term'} for {join_words(terms)}"
    slopes = [names[x.code] for x in design.predictors.values() if not x.factor and x.width == 1]
    return text + (f", and treated {join_words(slopes)} as continuous." if slopes else ".")


def coefficient_titles(design: Design) -> list[str]:
    """Name each coefficient in words, as in "arm: drug vs placebo"."""
    titles = []
    for name, (_, weights) in zip(design.names, design.columns, strict=True):
        parts = []
        for code, own in weights.items():
            predictor = design.predictors[code]
            text, position = named(in_words(code)), int(np.abs(own).argmax())
            if predictor.factor and np.count_nonzero(own) == 1:
                text += f": {named(predictor.factor.levels[position])}"
                reduced = design.codings[code].code_without_intercept(()).matrix
                is_reference = ~reduced.any(axis=1)
                if len(weights) == 1 and f"{code}[T." in name and is_reference.any():
                    text += f" vs {named(predictor.factor.levels[is_reference.argmax()])}"
            elif predictor.width > 1:  # a contrast such as Sum, or a column of a spline
                suffix = re.match(r"\[?([^]:]*)", name.partition(code)[2])
                text += f" ({named(suffix[1].lstrip('.') if suffix else '')})"
            parts.append(text)
        titles.append(" \u00d7 ".join(parts) or "Intercept")
    return titles


def describe_combination(names: Sequence[str], weights: Array) -> str:
    """Write a linear combination of the coefficients, as in ``a - 0.5*b``."""
    terms = (
        f"{'-' if weight < 0 else '+'} {name if abs(weight) == 1 else f'{abs(weight):g}*{name}'}"
        for name, weight in zip(names, weights, strict=True)
        if weight
    )
    return " ".join(terms).removeprefix("+ ")
