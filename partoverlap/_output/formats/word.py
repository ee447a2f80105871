"""Write a Word document, with horizontal rules only."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from partoverlap._core.errors import import_extra
from partoverlap._output.document import Column, Document, ems

_FONT = "Times New Roman"
_POINTS, _SMALLEST_POINTS = 10.0, 8.0
_MARGIN_POINTS = 72
_CELL_MARGIN_POINTS = 8  # for both sides together
_MAX_TEXT_WIDTH = 18  # ems, past which a text column wraps


def save(document: Document, path: Path) -> None:
    """Write the file, with a landscape page, a smaller font or panels if a table is wide."""
    docx = import_extra("docx", "python-docx", "docx")
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    file = docx.Document()
    file.core_properties.author = file.core_properties.comments = ""
    page = file.sections[0]
    page.left_margin = page.right_margin = Pt(_MARGIN_POINTS)
    if _fitting_size(document, page.page_width.pt) < _POINTS:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    room = page.page_width.pt - 2 * _MARGIN_POINTS
    document = document.split_panels(lambda column: _points(column, _SMALLEST_POINTS), room)
    size = _fitting_size(document, page.page_width.pt) // 0.5 / 2  # Word takes half points
    size = min(max(size, _SMALLEST_POINTS), _POINTS)
    normal = file.styles["Normal"]
    normal.font.name, normal.font.size = _FONT, Pt(size)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(2)
    normal.paragraph_format.line_spacing = 1

    file.add_paragraph().add_run(document.caption).bold = True
    for line in document.lines:
        file.add_paragraph(line)
    for index, table in enumerate(document.tables):
        if index:
            file.add_paragraph()  # Word would join two tables that touch
        _add_table(file, table, size)
    for note in document.notes:
        file.add_paragraph(note)
    file.save(str(path))


def _width(column: Column) -> float:
    return column.min_width() if column.is_number else min(column.min_width(), _MAX_TEXT_WIDTH)


def _points(column: Column, size: float) -> float:
    return size * _width(column) + _CELL_MARGIN_POINTS


def _fitting_size(document: Document, page_points: float) -> float:
    room = page_points - 2 * _MARGIN_POINTS
    return min(
        (room - _CELL_MARGIN_POINTS * len(table)) / sum(map(_width, table))
        for table in document.tables
    )


def _add_table(file: Any, columns: Sequence[Column], size: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    table = file.add_table(len(columns[0].cells) + 1, len(columns))
    table.autofit = False
    margins = _element("tblCellMar")
    for side in ("left", "right"):
        margins.append(_element(side, w=str(10 * _CELL_MARGIN_POINTS), type="dxa"))
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    rows = [row.cells for row in table.rows]
    for index, column in enumerate(columns):
        width = table.columns[index].width = Pt(_points(column, size))
        pads = column.padding()
        texts = zip(rows, [column.header, *column.cells], [("", ""), *pads], strict=True)
        for row, text, (before, after) in texts:
            row[index].width = width
            paragraph = row[index].paragraphs[0]
            paragraph.add_run(text)
            if column.is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
                paragraph.paragraph_format.left_indent = Pt(size * ems(before))
                paragraph.paragraph_format.right_indent = Pt(size * ems(after))
    _rule(rows[0], top=8, bottom=4)
    _rule(rows[-1], bottom=8)
    # python-docx has no interface for margins, borders or a header that repeats on each page.
    table.rows[0]._tr.get_or_add_trPr().append(_element("tblHeader"))


def _rule(cells: Sequence[Any], **eighths_of_a_point: int) -> None:
    for cell in cells:
        borders = _element("tcBorders")
        for side, weight in eighths_of_a_point.items():
            borders.append(_element(side, val="single", sz=str(weight), color="000000"))
        cell._tc.get_or_add_tcPr().append(borders)


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
