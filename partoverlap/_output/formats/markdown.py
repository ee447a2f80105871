"""Render GitHub-flavoured Markdown."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from partoverlap._output.document import Column, Document
from partoverlap._output.formats.text import grid
from partoverlap._output.markup import convert

# An underscore within a word, or a < before a space, starts no markup.
_SPECIAL = re.compile(r"[\\`*\[\]|~^$&#@]|<(?! )|(?<![^\W_])_|_(?![^\W_])")
_BLOCK_START = re.compile(r"^([0-9]*)([-+>=:]|(?<=[0-9])[.)])")


def render(document: Document) -> str:
    """Write pipe tables, aligned in the source as well."""
    titles = [(document.number, "**"), (document.caption.strip(), "*" if document.is_apa else "**")]
    blocks = [f"{mark}{_escape(title)}{mark}" for title, mark in titles if title]
    blocks += map(_paragraph, document.lines)
    blocks += map(_table, document.tables)
    blocks += map(_paragraph, document.paragraphs)
    return "\n\n".join(blocks) + "\n"


def _escape(text: str) -> str:
    return convert(text, partial(_SPECIAL.sub, r"\\\g<0>"), "*%s*", "<sup>%s</sup>")


def _paragraph(text: str) -> str:
    return _BLOCK_START.sub(r"\1\\\2", _escape(text.strip()))


def _table(table: Sequence[Column]) -> str:
    header, *rows = grid([_escaped(column) for column in table])
    rule = [
        "-" * max(len(text) - 1, 2) + ":" if column.is_number else ":" + "-" * max(len(text) - 1, 2)
        for column, text in zip(table, header, strict=True)
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _escaped(column: Column) -> Column:
    cells = [c.replace("*", r"\*") if column.is_number else _escape(c) for c in column.cells]
    return replace(column, header=_escape(column.full_header), cells=cells)
