"""Render GitHub-flavoured Markdown."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from partoverlap._output.document import Column, Document
from partoverlap._output.formats.text import grid

# An underscore within a word, or a < before a space, starts no markup.
_SPECIAL = re.compile(r"[\\`*\[\]|~^$&#@]|<(?! )|(?<![^\W_])_|_(?![^\W_])")
_BLOCK_START = re.compile(r"^([0-9]*)([-+>=:]|(?<=[0-9])[.)])")


def render(document: Document) -> str:
    """Write pipe tables, aligned in the source as well."""
    caption = document.caption.strip()
    blocks = [f"**{_escape(caption)}**"] if caption else []
    blocks += map(_paragraph, document.lines)
    blocks += map(_table, document.tables)
    blocks += map(_paragraph, document.notes)
    return "\n\n".join(blocks) + "\n"


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", text)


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
    return replace(column, header=_escape(column.header), cells=cells)
