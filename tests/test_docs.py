"""Run every example in the README and the manual, and check what it prints."""

import doctest
import re
import runpy

import pytest

import partoverlap.results
from partoverlap._twosample.registry import METHODS
from tests.helpers import DOCS

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")), *sorted(DOCS.glob("gallery/*.md"))]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, runner = {}, doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs


def test_the_quickstart(capsys):
    runpy.run_path(str(DOCS / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    assert "t(18.42) = 2.419" in printed
    assert "looney_jones" in printed


def test_the_table_in_the_readme_fits_88_characters():
    _, example = BLOCK.search(PAGES[0].read_text("utf-8")).groups()
    printed = "".join(each.want for each in doctest.DocTestParser().get_examples(example))
    assert max(map(len, printed.splitlines())) <= 88


def test_the_page_that_messages_cite_is_short_and_has_their_section():
    page = (DOCS / "choosing.md").read_text("utf-8")
    assert page.startswith("# Which test to use\n")
    assert "\n## Dropout\n" in page
    assert len(page.split()) < 900


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("method", METHODS.values(), ids=lambda method: method.key)
def test_every_method_is_described_and_extensions_are_marked(method):
    page = (DOCS / "methods.md").read_text("utf-8")
    assert f"`{method.key}`" in page
    assert (
        bool(re.search(rf"^\| `{method.key}` .*\*\*extension", page, re.M)) == method.is_extension
    )


def test_every_public_name_has_a_page():
    listed = re.findall(r"^   (\w+)$", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE)
    modules = partoverlap, partoverlap.results, partoverlap.datasets
    assert set(listed) == {name for module in modules for name in module.__all__} - {"datasets"}


def generated_table(page, name):
    """Read a table that a script wrote, as a dict of rows, each a dict of cells."""
    text = (DOCS / page).read_text("utf-8")
    block = re.search(f"<!-- begin {name} -->(.*)<!-- end {name} -->", text, re.DOTALL)[1]
    lines = re.findall(r"^\|(.*)\|$", block, re.MULTILINE)
    header, _, *rows = ([cell.strip(" *") for cell in line.split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def test_no_generated_table_is_empty():
    assert [
        p.name for p in PAGES if re.search(r"<!-- begin.*-->\s*<!--", p.read_text("utf-8"))
    ] == []


def test_the_readme_repeats_the_generated_figures():
    means, speed = (
        generated_table("evidence.md", "means"),
        generated_table("performance.md", "speed"),
    )
    rows, outcomes = speed["1M rows, integer ids"], speed["20,000 outcomes, `tnew2`"]
    small, large, _, gee, _, batch = generated_table("performance.md", "mmrm speed").values()

    def highest(key):
        return max((means[key][x].split("-")[1] for x in ("normal", "normal, SD 1:2")), key=float)

    readme = " ".join(PAGES[0].read_text("utf-8").split())
    for claim in (
        f"`weighted_t` rejected at most {highest('`weighted_t`')}% of true nulls",
        f"published test rejected at most {highest('`tnew2`')}%",
        f"random-intercept model rejected up to {highest('`reml`')}%",
        f"rows fit in {rows['ours, ms']} ms, {rows['times faster']} times faster",
        f"20,000 outcomes in {outcomes['ours, ms']} ms",
        f"{small['times faster']} times faster than R's mmrm with 200 units",
        f"{large['times faster']} times faster with 1,000 units",
        f"GEE on 20,000 units runs {gee['times faster']} times faster",
        f"5,000 mixed models take {batch['ours, ms']} ms",
    ):
        assert claim in readme
