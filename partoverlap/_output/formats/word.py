"""Write a Word document, with horizontal rules only."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from partoverlap._core.errors import import_extra
from partoverlap._output.document import Columns, Document, spans
from partoverlap._output.markup import runs
from partoverlap._output.widths import GAP, ems, fit_widths, min_total

_FONT = "Times New Roman"
_SIZE, _MIN_SIZE = 10.0, 8.0  # points
_MARGIN = 72  # points
_THICK, _THIN = 8, 4  # eighths of a point


def save(document: Document, path: Path) -> None:
    """Write the file, with a smaller font or panels if a table is wide.

    A table that a smaller font cannot fit gets a landscape page, except in APA style.
    """
    docx = import_extra("docx", "python-docx", "docx")
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    file, document = docx.Document(), document.with_glyphs()
    properties = file.core_properties  # they start as those of python-docx's template
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime.now(timezone.utc)
    page = file.sections[0]
    page.left_margin = page.right_margin = Pt(_MARGIN)
    is_wide = _MIN_SIZE * max(map(min_total, document.tables)) > page.page_width.pt - 2 * _MARGIN
    if is_wide and not document.is_apa:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    room = page.page_width.pt - 2 * _MARGIN
    document = document.split_panels(min_total, room / _MIN_SIZE)
    size = room / max(map(min_total, document.tables)) // 0.5 / 2  # Word takes half points
    size = min(max(size, _MIN_SIZE), _SIZE)
    normal = file.styles["Normal"]
    normal.font.name, normal.font.size = _FONT, Pt(size)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(2)
    normal.paragraph_format.line_spacing = 1

    if document.number:
        file.add_paragraph().add_run(document.number).bold = True
    caption = file.add_paragraph()
    setattr(caption.add_run(document.caption), "italic" if document.is_apa else "bold", True)
    for line in document.lines:
        _write(file.add_paragraph(), line)
    for paragraph in file.paragraphs:
        paragraph.paragraph_format.keep_with_next = True
    for paragraph in (caption, file.paragraphs[-1]):
        paragraph.paragraph_format.space_after = Pt(6)
    for index, table in enumerate(document.tables):
        if index:
            file.add_paragraph()  # Word would join two tables that touch
        widths = [size * (width + GAP) for width in fit_widths(table, room / size)]
        spare = max(room - sum(widths), 0) if document.is_apa else 0
        _add_table(file, table, [width + spare / len(table) for width in widths], size)
    for index, note in enumerate(document.paragraphs):
        paragraph = file.add_paragraph()
        paragraph.paragraph_format.space_before = Pt(2 if index else 6)
        _write(paragraph, note)
    file.save(str(path))


def _write(paragraph: Any, text: str) -> None:
    for part, font in runs(text):
        if part:
            run = paragraph.add_run(part)
            if font != "roman":
                setattr(run.font, font, True)


def _add_table(file: Any, columns: Columns, widths: Sequence[float], size: float) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    # python-docx has no interface for margins, borders or a header that repeats on each page.
    n_header_rows = 2 if spans(columns) else 1
    table = file.add_table(n_header_rows + len(columns[0].cells), len(columns))
    table.autofit = False
    margins = _element("tblCellMar")
    for side in ("left", "right"):
        margins.append(_element(side, w=str(int(10 * size * GAP)), type="dxa"))
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    rows = [row.cells for row in table.rows]
    for index, (column, width) in enumerate(zip(columns, widths, strict=True)):
        table.columns[index].width = rows[0][index].width = Pt(width)
        texts, pads = [column.header, *column.cells], [("", ""), *column.padding]
        for row, text, (before, after) in zip(rows[n_header_rows - 1 :], texts, pads, strict=True):
            row[index].width = Pt(width)
            paragraph = row[index].paragraphs[0]
            _write(paragraph, text)
            if column.is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
                paragraph.paragraph_format.left_indent = Pt(size * ems(before))
                paragraph.paragraph_format.right_indent = Pt(size * ems(after))
            elif ems(text) > width / size - GAP:  # indent the lines that continue a label
                paragraph.paragraph_format.left_indent = Pt(size * GAP)
                paragraph.paragraph_format.first_line_indent = Pt(-size * GAP)
    for spanner, span in spans(columns):
        paragraph = rows[0][span.start].merge(rows[0][span.stop - 1]).paragraphs[0]
        _write(paragraph, spanner)
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        # The rule belongs to the paragraph, so that adjacent rules do not touch.
        paragraph._p.get_or_add_pPr().insert(0, _borders("pBdr", bottom=_THIN))
    rules: dict[int, dict[str, int]] = {0: {"top": _THICK}, len(rows) - 1: {"bottom": _THICK}}
    rules.setdefault(n_header_rows - 1, {})["bottom"] = _THIN
    for index, sides in rules.items():
        for cell in table.rows[index]._tr.tc_lst:
            cell.get_or_add_tcPr().append(_borders("tcBorders", **sides))
    for row in table.rows[:n_header_rows]:
        row._tr.get_or_add_trPr().append(_element("tblHeader"))
        for cell in row.cells:
            cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _borders(tag: str, **weights: int) -> Any:
    borders = _element(tag)
    for side, weight in weights.items():
        borders.append(_element(side, val="single", sz=str(weight), color="000000"))
    return borders


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
