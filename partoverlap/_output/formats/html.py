"""Render HTML with inline styles, which notebooks and word processors preserve."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from partoverlap._output.document import Column, Document, ems

_FONT = "font-family:'Times New Roman',Times,serif"
_TABLE = "border-collapse:collapse;border-top:2px solid;border-bottom:2px solid;margin:.6em 0"
_SPACE = 0.5  # ems on each side of a cell


def render(document: Document) -> str:
    """Write a fragment to embed in a page."""
    # The classes stop MathJax, in a notebook, from reading $...$ in a label as a formula.
    parts = [f'<div class="partoverlap tex2jax_ignore mathjax_ignore" style="{_FONT}">']
    if document.caption:
        parts.append(f'<p style="font-weight:bold;margin:.4em 0">{escape(document.caption)}</p>')
    parts += [f'<p style="margin:0">{escape(line)}</p>' for line in document.lines]
    parts += map(_table, document.tables)
    parts += [f'<p style="font-size:90%;margin:0">{escape(note)}</p>' for note in document.notes]
    return "\n".join([*parts, "</div>"])


def render_page(document: Document) -> str:
    """Write a whole page."""
    head = f'<meta charset="utf-8">\n<title>{escape(document.caption)}</title>'
    body = f"<body>\n{render(document)}\n</body>"
    return f"<!DOCTYPE html>\n<html>\n<head>\n{head}\n</head>\n{body}\n</html>\n"


def _table(table: Sequence[Column]) -> str:
    header = "".join(
        f'<th style="{_style(column)};border-bottom:1px solid">{escape(column.header)}</th>'
        for column in table
    )
    rows = [f"<tr>{''.join(row)}</tr>" for row in zip(*map(_cells, table), strict=True)]
    head = f'<table style="{_TABLE}">\n<thead><tr>{header}</tr></thead>'
    return "\n".join([head, "<tbody>", *rows, "</tbody>", "</table>"])


def _cells(column: Column) -> list[str]:
    nowrap = ";white-space:nowrap" if column.is_number else ""
    return [
        f'<td style="{_style(column, *pad)}{nowrap}">{escape(cell)}</td>'
        for cell, pad in zip(column.cells, column.padding(), strict=True)
    ]


def _style(column: Column, before: str = "", after: str = "") -> str:
    padding = f".15em {_SPACE + ems(after):.3g}em .15em {_SPACE + ems(before):.3g}em"
    return f"text-align:{'center' if column.is_number else 'left'};padding:{padding}"
