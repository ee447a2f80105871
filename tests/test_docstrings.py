"""Check that help() on each model lists its keys as the library has them."""

import inspect
import re

import pytest

import partoverlap as po
from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import DF_METHODS
from partoverlap._output.references import cited_in
from partoverlap._twosample.registry import FAMILIES
from tests.helpers import flat

MODELS = {family.model: family.methods for family in FAMILIES}
MODELS["PartOverAnova"] = [method.description for method in OVERALL_METHODS.values()]
KEY_LINE = re.compile(r'^- ``"(\w+)"``(?: \((.*?)\))?: (.+)\.$', re.MULTILINE)
REFERENCE = re.compile(r"^\.\. \[(\d+)\] (.*(?:\n   .*)*)", re.MULTILINE)


@pytest.mark.parametrize("model", MODELS)
def test_help_gives_each_method_a_line_and_its_full_references(model):
    text, methods = inspect.getdoc(getattr(po, model)), MODELS[model]
    lines = KEY_LINE.findall(text)
    references = {number: flat(entry) for number, entry in REFERENCE.findall(text)}
    assert [key for key, _, _ in lines] == [method.key for method in methods]
    for (_, marks, description), method in zip(lines, methods, strict=True):
        assert ("default" in marks) == (method is methods[0])
        assert ("extension" in marks) == method.is_extension
        cited = [references[number] for number in re.findall(r"\[(\d+)\]_", description)]
        assert cited
        assert sorted(cited) == cited_in(method.citation)


def test_help_gives_each_option_of_the_mixed_model_a_line():
    keys = [key for key, _, _ in KEY_LINE.findall(inspect.getdoc(po.PartOverMMRM))]
    assert sorted(keys) == sorted([*STRUCTURES, *DF_METHODS])
