"""The summary that users print and save.

This module is imported lazily: statsmodels' base class takes a quarter of a second to load.
"""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from partoverlap._core.arguments import check_choice
from partoverlap._output.document import Document
from partoverlap._output.formats import csv, html, latex, markdown, text, word
from partoverlap._output.markup import one_line

_SCREEN_ROWS = 60
_RENDERERS = {
    ".txt": lambda document: text.render(document) + "\n",
    ".html": html.render_page,
    ".htm": html.render_page,
    ".tex": latex.render,
    ".md": markdown.render,
    ".csv": csv.render,
}


class Summary(summary.Summary):
    """A table with its caption and notes, to print or to put in a paper.

    Every format keeps your labels as text. On the screen a long table shows its first rows
    and its size; every other format holds all rows.

    See Also
    --------
    PartOverResults.summary : Choose the contents and style of a table.
    statsmodels.iolib.summary.Summary : The base class.

    Examples
    --------
    >>> from partoverlap import PartOverTTest, datasets, summary_table
    >>> data = datasets.load_sleep()
    >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
    >>> print(summary_table({"Sleep": res}).summary(columns=["estimate", "ci", "pvalue"]))
    Results
    ===============================================================================
    Outcome  Estimate          95% CI     p
    -------------------------------------------------------------------------------
    Sleep       2.000  [0.266, 3.734]  .026
    ===============================================================================
    Partially overlapping samples t-test, unequal variances.
    The estimate is the difference in means, horror - feel good.
    """

    def __init__(self, document: Document) -> None:
        self._original = document
        self.extra_txt: str | None = None

    @property
    def tables(self) -> list[SimpleTable]:
        """A copy of each table, as a statsmodels ``SimpleTable``."""
        return [
            SimpleTable(
                list(zip(*(column.cells for column in table), strict=True)),
                headers=[column.full_header for column in table],
            )
            for table in self._original.as_plain().tables
        ]

    @property
    def _document(self) -> Document:
        extra = map(one_line, (self.extra_txt or "").splitlines())  # from add_extra_txt
        return replace(self._original, notes=[*self._original.notes, *extra])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return html.render(self._document.head(_SCREEN_ROWS))

    def _repr_latex_(self) -> str:
        return latex.render(self._document.head(_SCREEN_ROWS))

    def add_table_2cols(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise an error: statsmodels' tables cannot be added to this summary."""
        raise NotImplementedError(
            "Tables cannot be added to this summary. Choose its contents with "
            "summary(columns=...), combine results with summary_table, or use add_extra_txt."
        )

    add_table_params = add_table_2cols

    def as_text(self, max_rows: int | None = _SCREEN_ROWS) -> str:
        """Render as plain text.

        Parameters
        ----------
        max_rows : int or None
            A longer table shows only its first rows. None shows all.

        Returns
        -------
        str
            The text that ``print`` shows.

        See Also
        --------
        save : Write the table to a file.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> res.summary().as_text().splitlines()[2]
        'horror - feel good = 2.000, t(18.42) = 2.419, p = .026'
        """
        return text.render(self._document.head(max_rows))

    def as_html(self) -> str:
        """Render as a fragment of HTML.

        Returns
        -------
        str
            The table with inline styles, so that it can be pasted.
        """
        return html.render(self._document)

    def as_latex(self, label: str | None = None) -> str:
        """Render as a LaTeX table. Its first line names the packages that it needs.

        Parameters
        ----------
        label : str, optional
            A key by which to refer to the table, such as ``"tab:sleep"``.

        Returns
        -------
        str
            The source of the table.

        See Also
        --------
        save : Write the table to a file.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> "label{tab:sleep}" in res.summary().as_latex(label="tab:sleep")
        True
        """
        return latex.render(self._document, label)

    def as_markdown(self) -> str:
        """Render as GitHub-flavoured Markdown.

        Returns
        -------
        str
            The caption, the table and the notes.
        """
        return markdown.render(self._document)

    def as_csv(self) -> str:
        """Render as CSV, with an apostrophe before any text that could run as a formula.

        Returns
        -------
        str
            The rounded values, followed by the caption and the notes.
        """
        return csv.render(self._document)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file, in the format that its extension names.

        Parameters
        ----------
        path : str or path-like
            Ends in ``.docx``, ``.tex``, ``.html``, ``.md``, ``.csv`` or ``.txt``. Word needs
            the ``docx`` extra.

        See Also
        --------
        PartOverResults.summary_frame : The unrounded numbers.

        Examples
        --------
        >>> from partoverlap import PartOverTTest, datasets
        >>> data = datasets.load_sleep()
        >>> res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     res.summary(style="apa").save(f"{folder}/sleep.tex")
        """
        path = Path(path).expanduser()
        suffix = check_choice("file extension", path.suffix.lower(), [".docx", *_RENDERERS])
        if suffix == ".docx":
            word.save(self._document, path)
            return
        content = _RENDERERS[suffix](self._document)
        # Without a byte-order mark, Excel garbles the accents in a CSV file.
        needs_bom = suffix == ".csv" and not content.isascii()
        path.write_text(content, encoding="utf-8-sig" if needs_bom else "utf-8")
