"""Adjust p-values for multiple testing. NaN p-values do not count as tests."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._core.errors import quote


def check_adjust(adjust: Any, others: Iterable[str] = ()) -> str | None:
    """Return `adjust` if it is None or a method of `multipletests`; the caller takes `others`."""
    if adjust not in (None, "holm"):
        adjustment_name(adjust, others)
    return adjust


def adjustment_name(adjust: Any, others: Iterable[str] = ()) -> str:
    """Return the full name of a method of `multipletests`."""
    from statsmodels.stats.multitest import multitest_alias, multitest_methods_names

    if not isinstance(adjust, str) or adjust.lower() not in multitest_alias:
        raise ValueError(
            f"Unknown adjust {quote(adjust)}. Use {', '.join(map(repr, [None, *others]))}, or a "
            "method of statsmodels' multipletests, such as "
            "'holm', 'bonferroni', 'sidak', 'hommel', 'fdr_bh' or 'fdr_by'."
        )
    return multitest_methods_names[multitest_alias[adjust.lower()]]


def adjust_pvalues(pvalues: Array, adjust: str | None) -> Array:
    """Adjust the p-values, omitting NaN, which `multipletests` would propagate to all."""
    adjusted, is_tested = pvalues.copy(), ~np.isnan(pvalues)
    if adjust == "holm":
        adjusted[is_tested] = _holm(pvalues[is_tested])
    elif adjust is not None and is_tested.any():
        from statsmodels.stats.multitest import multipletests

        with np.errstate(all="ignore"):
            adjusted[is_tested] = multipletests(pvalues[is_tested], method=adjust)[1]
    return adjusted


def _holm(pvalues: Array) -> Array:
    """Apply Holm's method. statsmodels' version is slow, as it runs the garbage collector."""
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1.0)


def rejection_threshold(pvalues: Array, adjust: str | None, alpha: float) -> float:
    """Return the unadjusted p-value that separates the rejected tests from the others.

    It is the critical value of the first test that is not rejected.
    """
    pvalues = np.sort(pvalues[~np.isnan(pvalues)])
    if adjust is None or not pvalues.size:
        return alpha
    n_rejected = int((adjust_pvalues(pvalues, adjust) < alpha).sum())
    # Adjust a tiny p-value at that rank, to find the factor by which the method multiplies it.
    rank, tiny = min(n_rejected, len(pvalues) - 1), 1e-12
    probe = np.r_[np.zeros(rank), tiny, np.ones(len(pvalues) - rank - 1)]
    critical = alpha * tiny / adjust_pvalues(probe, adjust)[rank]
    return float(np.clip(critical, *np.r_[0, pvalues, 1][n_rejected : n_rejected + 2]))
