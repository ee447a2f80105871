"""Render HTML with inline styles, which notebooks and word processors preserve."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from partoverlap._output.document import Column, Columns, Document, spans
from partoverlap._output.markup import convert
from partoverlap._output.widths import ems

_FONT = "font-family:'Times New Roman',Times,serif"
_TABLE = "border-collapse:collapse;border-top:2px solid;border-bottom:2px solid;margin:.6em 0"
_SPACE = 0.5  # ems on each side of a cell


def render(document: Document) -> str:
    """Write a fragment to embed in a page."""
    # The classes stop MathJax, in a notebook, from reading $...$ in a label as a formula.
    parts = [f'<div class="partoverlap tex2jax_ignore mathjax_ignore" style="{_FONT}">']
    bold = "font-weight:bold"
    titles = [
        (document.number, bold),
        (document.caption, "font-style:italic" if document.is_apa else bold),
    ]
    parts += [
        f'<p style="{font};margin:.4em 0">{escape(text)}</p>' for text, font in titles if text
    ]
    parts += [f'<p style="margin:0">{_text(line)}</p>' for line in document.lines]
    parts += [_table(table, document.is_apa) for table in document.with_glyphs().tables]
    parts += [
        f'<p style="font-size:90%;margin:0">{_text(note)}</p>' for note in document.paragraphs
    ]
    return "\n".join([*parts, "</div>"])


def render_page(document: Document) -> str:
    """Write a whole page."""
    head = f'<meta charset="utf-8">\n<title>{escape(document.caption)}</title>'
    body = f"<body>\n{render(document)}\n</body>"
    return f"<!DOCTYPE html>\n<html>\n<head>\n{head}\n</head>\n{body}\n</html>\n"


def _text(text: str) -> str:
    return convert(text, escape, "<i>%s</i>", "<sup>%s</sup>")


def _table(table: Columns, is_apa: bool) -> str:
    font = ";font-weight:normal" if is_apa else ""
    headers = [
        f'<th style="{_style(column)}{font};border-bottom:1px solid">{_text(column.header)}</th>'
        for column in table
    ]
    spanners = ["<td></td>"] * len(table)
    for spanner, span in reversed(spans(table)):
        # The rule is on an inner block, so that adjacent rules do not touch.
        spanners[span] = [
            f'<th colspan="{span.stop - span.start}" style="{_style(table[span.start])}{font}">'
            f'<div style="border-bottom:1px solid">{_text(spanner)}</div></th>'
        ]
    head = _rows([spanners, headers] if spans(table) else [headers])
    body = _rows(zip(*map(_cells, table), strict=True))
    return f'<table style="{_TABLE}">\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>'


def _rows(rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)


def _cells(column: Column) -> list[str]:
    nowrap = ";white-space:nowrap" if column.is_number else ""
    return [
        f'<td style="{_style(column, *pad)}{nowrap}">{_text(cell)}</td>'
        for cell, pad in zip(column.cells, column.padding, strict=True)
    ]


def _style(column: Column, before: str = "", after: str = "") -> str:
    padding = f".15em {_SPACE + ems(after):.3g}em .15em {_SPACE + ems(before):.3g}em"
    return f"text-align:{'center' if column.is_number else 'left'};padding:{padding}"
