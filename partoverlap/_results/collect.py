"""Put separate results into one table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from partoverlap._core.errors import quote
from partoverlap._output.tables.several import results_document
from partoverlap._results.table import ResultsTable
from partoverlap._results.two_sample import PartOverResults
from partoverlap._twosample.tabulation import rows_of


def summary_table(
    results: Mapping[Any, PartOverResults], adjust: str | None = None
) -> ResultsTable[PartOverResults]:
    """Make a journal's table with a row for each result.

    Parameters
    ----------
    results : dict
        From the label of a row to its result. The results may come from different models.
    adjust : str, optional
        A method of statsmodels' ``multipletests``, such as ``"holm"`` or ``"fdr_bh"``. A result
        with no p-value leaves the family.

    Returns
    -------
    ResultsTable
        Keyed by the labels. Its ``summary()`` prints and saves the table.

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
        if not isinstance(result, PartOverResults):
            raise TypeError(
                f"The entry {quote(label)} is a {type(result).__name__}, not a PartOverResults. "
                "Pass what a model's fit() returns."
            )
    members, keys = list(results.values()), pd.Index(list(results), tupleize_cols=False)
    rows = rows_of([member._fit for member in members], pd.DataFrame({"outcome": keys}), adjust)
    return ResultsTable(rows, keys, members.__getitem__, results_document)
