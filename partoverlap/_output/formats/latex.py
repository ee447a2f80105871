"""Render LaTeX with booktabs rules."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from partoverlap._core.errors import quote
from partoverlap._output.document import Column, Document, ems

_MAX_FLOAT_ROWS = 45  # rows that fit on a page
_MAX_TABLE_WIDTH = 68  # ems, past which shrinking would make a table unreadable
_MAX_TEXT_WIDTH = 16  # ems, past which a text column wraps
# The widest table, in ems, that fits between one-inch margins at each size.
_SIZES = ((45, ""), (49, r"\small"), (53, r"\footnotesize"), (57, r"\scriptsize"))
_GAPS = r"\setlength{\tabcolsep}{.45em}"
# Without graphicx the table still compiles, centred across the margins.
_FALLBACK = r"\providecommand{\resizebox}[3]{\makebox[#1]{\tiny #3}}"

_GREEK = r"""
    \alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi
    \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega
"""
_GREEK_CAPITALS = r"""
    A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi
    \Omega
"""
_MATH = {0x2212: "-", 0x2264: r"\leq", 0x2265: r"\geq", 0x2260: r"\neq", 0x2248: r"\approx"}
_MATH |= {0x221E: r"\infty", 0x2032: "'", 0x207A: "^+", 0x207B: "^-", 0x2070: "^0"}
_MATH |= {0x2070 + digit: f"^{digit}" for digit in range(4, 10)}
_MATH |= {0x2080 + digit: f"_{digit}" for digit in range(10)}
_MATH |= enumerate(_GREEK.split(), start=0x3B1)
_MATH |= enumerate(_GREEK_CAPITALS.split(), start=0x391)
_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after \\ these would start an option
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\UseTextSymbol{T1}{\textquotedbl}",
    }
    | {chr(code): f"${symbol}$" for code, symbol in _MATH.items()}  # pdflatex lacks these as text
)
_MATHEMATICS = re.compile(r"-?inf|-[0-9.]*|[<>]")
_LABEL = re.compile(r"[A-Za-z0-9:._-]+")
_LIGATURE = re.compile(r"([-,'])(?=\1)")


def render(document: Document, label: str | None = None) -> str:
    """Write a table float, or a longtable if it would not fit on a page."""
    document = document.split_panels(lambda column: _width(column) + 1, _MAX_TABLE_WIDTH)
    widest = max(map(_total_width, document.tables))
    size = next((command for limit, command in _SIZES if widest <= limit), None)
    if label is not None and not _LABEL.fullmatch(label):
        raise ValueError(
            f"label may hold only letters, digits and :._-, so it cannot be {quote(label)}."
        )
    key = rf"\label{{{label}}}" if label else ""
    caption = [rf"\caption{{{escape(document.caption)}}}{key}"] if document.caption or key else []
    is_long = any(len(table[0].cells) > _MAX_FLOAT_ROWS for table in document.tables)
    return "\n".join((_longtable if is_long else _float)(document, caption, size)) + "\n"


def escape(text: str) -> str:
    """Escape LaTeX's special characters and ligatures."""
    return _LIGATURE.sub(r"\1{}", unicodedata.normalize("NFC", text).translate(_ESCAPES))


def _float(document: Document, caption: list[str], size: str | None) -> list[str]:
    """Write a float at the given font size or, if no size fits, scaled to the line width."""
    packages, setup = "booktabs", size
    if size is None:
        packages, setup = "booktabs,graphicx", r"\footnotesize" + _FALLBACK
    lines = [rf"% Needs \usepackage{{{packages}}}.", r"\begin{table}[htbp]", *caption]
    lines += [f"{setup}", *_prose(document.lines)]
    for table in document.tables:
        is_scaled = size is None and _total_width(table) > _SIZES[2][0]
        box = r"\resizebox{\linewidth}{!}" if is_scaled else r"\makebox[\linewidth]"
        lines += [rf"\medskip\noindent{box}{{{_GAPS}%"]
        lines += [rf"\begin{{tabular}}{{{_specification(table)}}}", *_header(table), *_body(table)]
        lines += [r"\end{tabular}}\par"]
    return [*filter(None, lines), *_prose(document.notes), r"\end{table}"]


def _longtable(document: Document, caption: list[str], size: str | None) -> list[str]:
    setup = (r"\tiny" if size is None else size) + _GAPS
    lines = [r"% Needs \usepackage{booktabs,longtable}.", r"\begingroup" + setup]
    for table in document.tables:
        lines += [rf"\begin{{longtable}}{{{_specification(table)}}}"]
        lines += [line + r"\\" for line in caption] + [*_header(table), r"\endfirsthead"]
        lines += [*_header(table), r"\endhead", *_body(table), r"\end{longtable}"]
        caption = []
    return [*lines, *_prose([*document.lines, *document.notes]), r"\endgroup"]


def _prose(paragraphs: Sequence[str]) -> list[str]:
    lines = [rf"\noindent {escape(paragraph)}\par" for paragraph in paragraphs]
    return [r"\medskip{\raggedright", *lines, "}"] if lines else []


def _width(column: Column) -> float:
    if column.is_number:
        return column.min_width()
    return min(max(map(ems, [column.header, *column.cells])), _MAX_TEXT_WIDTH)


def _total_width(table: Sequence[Column]) -> float:
    return sum(_width(column) + 1 for column in table)


def _specification(table: Sequence[Column]) -> str:
    return "".join(
        "c"
        if column.is_number
        else "l"
        if _width(column) < _MAX_TEXT_WIDTH
        else f"p{{{_MAX_TEXT_WIDTH}em}}"
        for column in table
    )


def _header(table: Sequence[Column]) -> list[str]:
    excess = [max(ems(c.header) - _width(c), 0) if c.is_number else 0 for c in table]
    must_wrap = _total_width(table) + sum(excess) > _SIZES[0][0]
    headers = [
        rf"\parbox[b]{{{_width(column):.1f}em}}{{\centering {escape(column.header)}}}"
        if must_wrap and extra
        else escape(column.header)
        for column, extra in zip(table, excess, strict=True)
    ]
    return [r"\toprule", " & ".join(headers) + r" \\", r"\midrule"]


def _body(table: Sequence[Column]) -> list[str]:
    rows = zip(*map(_cells, table), strict=True)
    return [*(" & ".join(row) + r" \\" for row in rows), r"\bottomrule"]


def _cells(column: Column) -> list[str]:
    if not column.is_number:
        return [escape(cell) for cell in column.cells]
    return [
        _phantom(before) + _number(cell) + _phantom(after)
        for cell, (before, after) in zip(column.cells, column.padding(), strict=True)
    ]


def _number(text: str) -> str:
    """Set minus signs, inequalities and infinity in math mode."""
    return _MATHEMATICS.sub(lambda match: f"${match[0]}$".replace("inf", r"\infty"), text)


def _phantom(text: str) -> str:
    each = ("\\ " if char == " " else _number(char) for char in text)
    return rf"\hphantom{{{''.join(each)}}}" if text else ""
