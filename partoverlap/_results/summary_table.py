"""Combine separate results into one table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from partoverlap._core.errors import quote
from partoverlap._core.multiplicity import check_adjust
from partoverlap._output.tables.layouts import MANY_RESULTS
from partoverlap._results.base import Results
from partoverlap._results.table import ResultList, ResultsTable, SingleResult
from partoverlap._twosample.tabulation import FRAME_COLUMNS


def summary_table(
    results: Mapping[Any, SingleResult], adjust: str | None = None
) -> ResultsTable[SingleResult]:
    """Combine results into one table, with a row for each.

    Parameters
    ----------
    results : dict
        From the label of a row to its result. The results may come from different models,
        from permutation, bootstrap and equivalence tests, or from rows of other tables.
    adjust : str, optional
        A method of statsmodels' ``multipletests``, such as ``"holm"`` or ``"fdr_bh"``. A result
        with no p-value is excluded from the family of tests.

    Returns
    -------
    ResultsTable
        Keyed by the labels. Its ``summary()`` prints and saves the table.

    See Also
    --------
    PartOverMultiTest : Fit many outcomes in one call.
    statsmodels.stats.multitest.multipletests : The adjustments for multiplicity.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets, summary_table
    >>> res = PartOverTTest.from_formula("score ~ group", datasets.load_sleep(), "subject").fit()
    >>> summary_table({"Sleep": res}).summary_frame()[["outcome", "estimate"]]
          outcome  estimate
    Sleep   Sleep       2.0
    """
    if not isinstance(results, Mapping):
        raise TypeError('results must be a dict from labels to results, as in {"Sleep": res}.')
    if not results:
        raise ValueError("results is empty. Give at least one label with its result.")
    for label, result in results.items():
        if not (isinstance(result, Results) and result._is_single):
            raise TypeError(
                f"The entry {quote(label)} is a {type(result).__name__}, not a single result. Pass "
                "what a test's fit() returns, or one row of a table."
            )
    keys = pd.DataFrame({"outcome": pd.Index(list(results), tupleize_cols=False)})
    columns = [*FRAME_COLUMNS, "outcome", "pvalue_adj"]
    source = ResultList(list(results.values()), list(results))
    return ResultsTable(source, keys, MANY_RESULTS, columns, check_adjust(adjust))
