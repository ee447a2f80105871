"""Parse each format back, and find the labels and numbers intact."""

import csv
import io
import re
import sys
from html.parser import HTMLParser

import docx
import numpy as np
import pytest
from markdown_it import MarkdownIt

import partoverlap as po
from tests.helpers import fit, parts, sleep_fit, trial

AWKWARD = [
    "<b>bold</b> & <script>x</script> &amp;",
    "5% a_b _c_ #1 $x$ {y} ~z~ ^ \\ \\alpha",
    'a|b "quoted", it\'s caf\xe9',
    "[1] *x* `y` [a](b) -- 1. z",
]
NUMBERS = ["-2.000", "[-3.734, -0.266]", ".026"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts += filter(None, [data.strip()])


def from_html(text):
    page = Page(text)
    assert not page.tags & {"b", "script", "em", "a", "code", "s", "ol", "ul", "h1"}
    return page.texts


def from_latex(text):
    text = text.partition("\n")[2]
    assert not re.search(r"(?<!\\)[#_^~]|(?<![\\}])%|--", text.replace("#1]{\\tiny #3", ""))
    text = re.sub(r"\\hphantom\{[^}]*\}|(?<!\\)\$|\\noindent ", "", text)
    text = re.sub(r"\\parbox\[b\]\{[^}]*\}\{\\centering (.*?)\}(?= & | \\\\)", r"\1", text)
    texts = re.split(r" & | \\\\\n|\\par\n|\n", re.sub(r"\\caption\{(.*)\}", r"\1", text))
    names = {"textless": "<", "textgreater": ">", "textbar": "|", "textasciitilde": "~"}
    names |= {"textasciicircum": "^", "textasciigrave": "`", "textbackslash": "\\"}
    token = r"\\(text\w+)\{\}|\\([&%$#_{}])|\{([][*]?)\}|\\UseTextSymbol\{T1\}\{\\textquotedbl\}"

    def undo(match):
        return (
            names[match[1]] if match[1] else next((g for g in match.groups() if g is not None), '"')
        )

    return [re.sub(token, undo, each) for each in texts]


def from_word(path):
    file = docx.Document(path)
    cells = [cell.text for table in file.tables for row in table.rows for cell in row.cells]
    return cells + [paragraph.text for paragraph in file.paragraphs]


READERS = {
    ".html": lambda path: from_html(path.read_text("utf-8")),
    ".md": lambda path: from_html(
        MarkdownIt().enable(["table", "strikethrough"]).render(path.read_text("utf-8"))
    ),
    ".tex": lambda path: from_latex(path.read_text("utf-8")),
    ".txt": lambda path: re.split(r"\n| {2,}", path.read_text("utf-8")),
    ".csv": lambda path: [
        cell for row in csv.reader(io.StringIO(path.read_text("utf-8-sig"))) for cell in row
    ],
    ".docx": from_word,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_cells_headers_caption_and_notes(tmp_path, suffix, text):
    res = sleep_fit(contrast=("feel good", "horror"))
    summary = po.summary_table({f"{text} row": res}).summary(
        columns=["estimate", "ci", "pvalue"],
        labels={"estimate": f"{text} head"},
        caption=f"{text} caption",
        notes=f"{text} note",
    )
    summary.save(path := tmp_path / f"table{suffix}")
    found = [each.strip() for each in READERS[suffix](path)]
    numbers = ["-2.000", "-3.734", "-0.266", ".026"] if suffix == ".csv" else NUMBERS
    for expected in [
        *(f"{text} {place}" for place in ("row", "head", "caption", "note")),
        *numbers,
    ]:
        assert expected in found


@pytest.mark.parametrize("suffix", READERS)
def test_every_summary_saves_in_every_format(tmp_path, any_result, suffix):
    for shown in (any_result, any_result.compare([any_result.method])):
        shown.summary().save(path := tmp_path / f"table{suffix}")
        assert f"{any_result.statistic:.3f}" in " ".join(READERS[suffix](path))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+x", "@SUM(A1)", " =1", "\t=1", "a;=1", "-5"])
def test_no_csv_text_can_run_as_a_formula(text):
    res = po.PartOverTTest([-1, -2, -4], [1, 1, 3], labels=(text, "b")).fit(alternative="less")
    for summary in (
        res.summary(caption=text, notes=text, stars=True),
        po.summary_table({text: res}).summary(),
    ):
        cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
        risky = [
            part for cell in cells for part in cell.split(";") if part.strip()[:1] in tuple("=+-@")
        ]
        assert "-4.000" in risky
        assert all(re.fullmatch(r"-\d+\.\d+", cell) for cell in risky)


def test_columns_align_on_the_decimal_point():
    results = {
        f"r{k}": fit("tnew2", *(scale * v for v in parts()))
        for k, scale in enumerate([1, -500, 0.001])
    }
    summary = po.summary_table(results).summary(columns=["estimate"])
    for text in (summary.as_text(), summary.as_markdown()):
        assert (
            len({line.index(".") for line in text.splitlines() if re.match(r"(\| )?r\d", line)})
            == 1
        )
    cells = re.findall(r"r\d & (.*) \\\\", summary.as_latex())
    shown = [re.sub(r"\\hphantom|[{}$]", "", cell) for cell in cells]
    assert len({(cell.index("."), len(cell)) for cell in shown}) == 1


def test_latex_names_the_packages_that_it_needs():
    x = np.random.default_rng(0).normal(size=(2, 9, 50))
    for n, columns, packages in [
        (3, ["pvalue"], "booktabs"),
        (3, None, "booktabs,graphicx"),  # scaled to the line, and not yet cut into panels
        (50, None, "booktabs,longtable"),
    ]:
        text = po.PartOverMultiTest(*x[..., :n]).fit().summary(columns=columns).as_latex()
        assert text.startswith(f"% Needs \\usepackage{{{packages}}}")
        assert r"\toprule" in text


def test_a_word_file_is_not_dated_as_its_template(tmp_path):
    sleep_fit().summary().save(tmp_path / "table.docx")
    saved, template = (docx.Document(x).core_properties for x in (tmp_path / "table.docx", None))
    assert saved.created == saved.modified > template.modified


def test_a_table_too_wide_for_the_page_comes_in_panels(tmp_path):
    arms = po.PartOverDiffInDiff.from_formula("y ~ time * arm", trial(), "id").fit()
    summary = po.summary_table({"one": sleep_fit(), "two": arms}, "holm").summary()
    summary.save(tmp_path / "wide.docx")
    file = docx.Document(tmp_path / "wide.docx")
    page = file.sections[0]
    assert len(file.tables) > 1 < summary.as_latex().count(r"\toprule")
    for table in file.tables:
        assert table.cell(2, 0).text == "two"
        assert sum(c.width for c in table.columns) <= page.page_width - 2 * page.left_margin
    assert [cell.text for cell in file.tables[-1].rows[0].cells][3:5] == ["Estimate", "95% CI"]
    assert ".026" in from_word(tmp_path / "wide.docx")


@pytest.mark.parametrize("suffix", READERS)
def test_output_holds_no_clock_time(tmp_path, suffix):
    sleep_fit().summary().save(path := tmp_path / f"table{suffix}")
    assert not re.search(r"\d:\d\d|Date|Time:", " ".join(READERS[suffix](path)))


def test_a_latex_label():
    summary = sleep_fit().summary(caption="Sleep")
    assert r"\caption{Sleep}\label{tab:sleep}" in summary.as_latex(label="tab:sleep")
    with pytest.raises(ValueError, match="label may hold"):
        summary.as_latex(label="a}b")


def test_greek_letters_and_line_breaks():
    summary = sleep_fit().summary(caption="TNF-\u03b1\n\x00\u2265 5")
    assert r"\caption{TNF-$\alpha$ $\geq$ 5}" in summary.as_latex()


def test_extra_text_is_escaped_too():
    summary = sleep_fit().summary()
    summary.add_extra_txt(["<b>"])
    assert "&lt;b&gt;" in summary.as_html()


def test_an_unknown_extension(tmp_path):
    with pytest.raises(ValueError, match="'.pdf'.*'.docx'"):
        sleep_fit().summary().save(tmp_path / "table.pdf")


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    for module in ("docx", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"partoverlap\[docx\]"):
        sleep_fit().summary().save(tmp_path / "table.docx")
    with pytest.raises(ImportError, match=r"partoverlap\[plot\]"):
        sleep_fit().plot()
    monkeypatch.undo()


def wide_apa_table(**options):
    arms = po.PartOverDiffInDiff.from_formula("y ~ time * arm", trial(), "id")
    results = {"Systolic blood pressure (mmHg)": arms.fit("did_mmrm"), "SD of p": arms.fit()}
    return po.summary_table(results, "holm").summary(style="apa", **options)


def test_an_apa_table_in_word_fits_a_portrait_page_with_horizontal_rules_only(tmp_path):
    wide_apa_table(caption="Table 2\nThe trial").save(tmp_path / "apa.docx")
    file = docx.Document(tmp_path / "apa.docx")
    (table,), page = file.tables, file.sections[0]
    assert page.page_width < page.page_height
    assert sum(c.width for c in table.columns) <= 1.001 * (page.page_width - 2 * page.left_margin)
    rules = {rule.tag.rpartition("}")[2] for rule in table._tbl.xpath(".//w:tcBorders/*")}
    assert rules == {"top", "bottom"}
    number, title, note = (paragraph.runs[0] for paragraph in file.paragraphs[:3])
    assert (number.text, title.text, note.text) == ("Table 2", "The trial", "Note.")
    assert number.bold and title.italic and note.italic

    def italics(row):
        return {run.text for cell in row.cells for run in cell.paragraphs[0].runs if run.italic}

    assert {"pre", "post"} <= {cell.text for cell in table.rows[0].cells}
    assert {"M", "SD", "p", "g"} <= italics(table.rows[1])
    assert table.cell(4, 0).text.startswith("SD of p")
    assert not italics(table.rows[4])  # the user's text holds no symbols


@pytest.mark.parametrize(
    ("method", "italic"),
    [("as_html", "<i>%s</i>"), ("as_latex", r"\textit{%s}"), ("as_markdown", "*%s*")],
)
def test_apa_symbols_are_italic(method, italic):
    text = getattr(wide_apa_table(), method)()
    assert f"{italic % 'M'} ({italic % 'SD'})" in text
    assert italic % "Note." in text
    assert "SD of p" in text


@pytest.mark.parametrize("suffix", READERS)
def test_no_markup_is_left_in_an_apa_table(tmp_path, suffix):
    wide_apa_table(notes="\ufdd0mine\ufdd1").save(path := tmp_path / f"table{suffix}")
    text = " ".join(from_word(path)) if suffix == ".docx" else path.read_text("utf-8")
    assert "mine" in text
    assert not re.search("[\ufdd0\ufdd1]", text)


def test_apa_style_shows_the_reference_level_first_and_a_dash_for_no_value():
    res = sleep_fit()
    results = {"t": res, "permuted": res.permutation_test(99, rng=0)}
    summary = po.summary_table(results).summary(style="apa", columns=["descriptives", "ci"])
    lines = summary.as_text().splitlines()
    assert lines[2].split() == ["feel", "good", "horror"]
    assert re.search(r"14\.12 .* 16\.12", summary.as_text())  # the means are 113 / 8 and 129 / 8
    assert r"& --- \\" in summary.as_latex()
    assert ">\u2014</td>" in summary.as_html()
