"""Render LaTeX with booktabs rules."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from partoverlap._core.errors import quote
from partoverlap._output.document import INDENT, Column, Columns, Document, spans
from partoverlap._output.markup import convert, italic
from partoverlap._output.numbers import MISSING, SUPERSCRIPTS, power_of_ten
from partoverlap._output.widths import GAP, ems, fit_widths, min_total

_MAX_FLOAT_ROWS = 45  # rows that fit on a page
_MAX_TABLE_WIDTH, _MAX_APA_WIDTH = 62, 56  # ems, past which a table would be too small to read
_LINE_WIDTH = 42  # ems, past which headers and text wrap
_WIDER_THAN_TIMES = 1.08  # Computer Modern
# The widest table, in ems, that fits between one-inch margins at each size.
_SIZES = ((45, ""), (49, r"\small"), (53, r"\footnotesize"), (57, r"\scriptsize"))
_GAPS, _WIDE_GAPS = r"\setlength{\tabcolsep}{.35em}", r"\setlength{\tabcolsep}{.6em}"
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
        INDENT: r"\quad{}",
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
_POWER, _LOWERED = re.compile(f"[{SUPERSCRIPTS}]+"), str.maketrans(SUPERSCRIPTS, "0123456789-")
_LABEL = re.compile(r"[A-Za-z0-9:._-]+")
_LIGATURE = re.compile(r"([-,'])(?=\1)")


def render(document: Document, label: str | None = None) -> str:
    """Write a table float, or a longtable if it would not fit on a page."""
    if label is not None and not _LABEL.fullmatch(label):
        raise ValueError(
            f"label may hold only letters, digits and :._-, so it cannot be {quote(label)}."
        )
    limit = _MAX_APA_WIDTH if document.is_apa else _MAX_TABLE_WIDTH
    document = document.split_panels(min_total, limit)
    key = rf"\label{{{label}}}" if label else ""
    title = escape(italic(document.caption) if document.is_apa else document.caption)
    caption = [rf"\caption{{{title}}}{key}"] if document.caption or key else []
    if any(len(table[0].cells) > _MAX_FLOAT_ROWS for table in document.tables):
        lines = _longtable(document, caption)
    else:
        lines = _float(document, caption)
    return "\n".join(filter(None, lines)) + "\n"


def escape(text: str) -> str:
    """Escape LaTeX's special characters and ligatures, and translate the markup."""

    def escape_run(run: str) -> str:
        return _LIGATURE.sub(r"\1{}", unicodedata.normalize("NFC", run).translate(_ESCAPES))

    return convert(text, escape_run, r"\textit{%s}", r"\textsuperscript{%s}")


def _font_size(document: Document) -> str | None:
    """Return the commands that set a font size at which the tables fit, if there is one."""
    widest = max(map(_total_width, document.tables))
    if not document.is_apa:
        return next((command for limit, command in _SIZES if widest <= limit), None)
    # An em shrinks with the font, so LaTeX stops at the first size that fits the user's page.
    sizes = "small", "footnotesize", "scriptsize", "tiny"
    return "".join(rf"\ifdim\linewidth<{widest:.1f}em\{size}\fi" for size in sizes)


def _float(document: Document, caption: list[str]) -> list[str]:
    """Write a float at a font size that fits or, if none does, scaled to the line width."""
    packages, setup = "booktabs", _font_size(document)
    if is_too_wide := setup is None:
        packages, setup = "booktabs,graphicx", r"\footnotesize" + _FALLBACK
    lines = [rf"% Needs \usepackage{{{packages}}}.", r"\begin{table}[htbp]", *caption]
    lines += [f"{setup}", *_prose(document.lines)]
    for table in document.tables:
        is_scaled = is_too_wide and _total_width(table) > _SIZES[2][0]
        box = r"\resizebox{\linewidth}{!}" if is_scaled else r"\makebox[\linewidth]"
        begin, end = rf"\begin{{tabular}}{{{_specification(table)}}}", r"\end{tabular}"
        if document.is_apa:
            specification = r"@{\extracolsep{\fill}}" + _specification(table) + "@{}"
            begin, end = rf"\begin{{tabular*}}{{\linewidth}}{{{specification}}}", r"\end{tabular*}"
        gaps = _GAPS if _total_width(table) + GAP * len(table) > _LINE_WIDTH else _WIDE_GAPS
        lines += [
            rf"\medskip\noindent{box}{{{gaps}%",
            begin,
            *_header(table),
            *_body(table, document.is_apa),
        ]
        lines += [end + r"}\par"]
    return [*lines, *_prose(document.paragraphs), r"\end{table}"]


def _longtable(document: Document, caption: list[str]) -> list[str]:
    size = _font_size(document)
    setup = (r"\tiny" if size is None else size) + _GAPS
    lines = [r"% Needs \usepackage{booktabs,longtable}.", r"\begingroup" + setup]
    for table in document.tables:
        lines += [rf"\begin{{longtable}}{{{_specification(table)}}}"]
        lines += [line + r"\\" for line in caption] + [*_header(table), r"\endfirsthead"]
        lines += [*_header(table), r"\endhead", *_body(table, document.is_apa), r"\end{longtable}"]
        caption = []
    return [*lines, *_prose([*document.lines, *document.paragraphs]), r"\endgroup"]


def _prose(paragraphs: Sequence[str]) -> list[str]:
    lines = [rf"\noindent {escape(paragraph)}\par" for paragraph in paragraphs]
    return [r"\medskip{\raggedright", *lines, "}"] if lines else []


def _widths(table: Columns) -> list[float]:
    return [_WIDER_THAN_TIMES * width for width in fit_widths(table, _LINE_WIDTH)]


def _total_width(table: Columns) -> float:
    return sum(_widths(table)) + GAP * len(table)


def _wraps(text: str, width: float) -> bool:
    return _WIDER_THAN_TIMES * ems(text) > width


def _specification(table: Columns) -> str:
    return "".join("c" if column.is_number else "l" for column in table)


def _header(table: Columns) -> list[str]:
    def cell(text: str, width: float, is_centred: bool = True) -> str:
        align = r"\centering" if is_centred else r"\raggedright"
        box = rf"\parbox[b]{{{width:.1f}em}}{{{align} {escape(text)}}}"
        return box if _wraps(text, width) else escape(text)

    widths, spanners, rules = _widths(table), [""] * len(table), ""
    for spanner, span in reversed(spans(table)):
        size = span.stop - span.start
        text = cell(spanner, sum(widths[span]) + GAP * (size - 1))
        spanners[span] = [rf"\multicolumn{{{size}}}{{c}}{{{text}}}"]
        rules = rf"\cmidrule(l{{.2em}}r{{.2em}}){{{span.start + 1}-{span.stop}}}{rules}"
    headers = [cell(c.header, width, c.is_number) for c, width in zip(table, widths, strict=True)]
    above = [_row(spanners), rules] if rules else []
    return [r"\toprule", *above, _row(headers), r"\midrule"]


def _body(table: Columns, is_apa: bool) -> list[str]:
    missing = "---" if is_apa else MISSING
    rows = zip(
        *(_cells(*each, missing) for each in zip(table, _widths(table), strict=True)), strict=True
    )
    return [*map(_row, rows), r"\bottomrule"]


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cells(column: Column, width: float, missing: str) -> list[str]:
    if not column.is_number:
        box = rf"\parbox[t]{{{width:.1f}em}}{{\raggedright\hangindent=.7em %s\strut}}"
        return [box % escape(c) if _wraps(c, width) else escape(c) for c in column.cells]
    column = replace(column, cells=list(map(power_of_ten, column.cells)))
    return [
        missing if cell == MISSING else _phantom(before) + _number(cell) + _phantom(after)
        for cell, (before, after) in zip(column.cells, column.padding, strict=True)
    ]


def _number(text: str) -> str:
    """Set minus signs, inequalities, infinity and powers of ten in math mode."""
    text = _MATHEMATICS.sub(lambda match: f"${match[0]}$".replace("inf", r"\infty"), text)
    text = _POWER.sub(lambda match: f"$^{{{match[0].translate(_LOWERED)}}}$", text)
    return text.replace("%", r"\%").replace("\u00d7", r"${\times}$")


def _phantom(text: str) -> str:
    each = ("\\ " if char == " " else _number(char) for char in text)
    return rf"\hphantom{{{''.join(each)}}}" if text else ""
