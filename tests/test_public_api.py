"""Check that every released name exists, and that every released call means what it did.

public_api.txt lists what each release added. Names and optional arguments may be added at any
time; ``python -m tests.test_public_api >> tests/public_api.txt`` records them for a release.
"""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import partoverlap as po
from partoverlap import results
from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._design.grid import WEIGHTINGS
from partoverlap._gee.families import FAMILIES as GEE_FAMILIES
from partoverlap._gee.fit import CORRELATIONS
from partoverlap._linear.sandwich import COV_TYPES
from partoverlap._linear.simultaneous import SIMULTANEOUS
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import DF_METHODS
from partoverlap._mmrm.jackknife import STRATEGIES
from partoverlap._twosample.registry import FAMILIES
from tests.helpers import KEYS

RELEASED = Path(__file__).with_name("public_api.txt").read_text().splitlines()
OPTIONS = {
    "PartOverMMRM cov": STRUCTURES,
    "PartOverMMRM df_method": DF_METHODS,
    "PartOverGEE family": GEE_FAMILIES,
    "PartOverGEE corr": CORRELATIONS,
    "PartOverGEE cov_type": COV_TYPES,
    "means weights": WEIGHTINGS,
    "contrasts adjust": SIMULTANEOUS,
    "sensitivity strategy": STRATEGIES,
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(name, value):
    if inspect.isfunction(value):
        yield name + signature(value)
    elif inspect.ismodule(value):
        for member in value.__all__:
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif issubclass(value, Exception):
        yield f"{name} subclasses {value.__base__.__name__}"
    else:
        if name.endswith(("Test", "Anova", "MultiMMRM")):
            yield name + signature(value)
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
        fields = [field.name for field in fields]
        yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        for member, found in inspect.getmembers(value):
            # Summary inherits its add_ methods from statsmodels.
            if not member.startswith(("_", "add_")) and member not in fields:
                assert inspect.getdoc(found), f"{name}.{member} has no docstring"
                yield f"{name}.{member}" + (signature(found) if callable(found) else "")


def public_api():
    named = {name: getattr(module, name) for module in (po, results) for name in module.__all__}
    lines = [line for name, value in named.items() for line in describe(name, value)]
    lines += [f"partoverlap.results has {name}" for name in results.__all__]
    methods = KEYS | {"PartOverAnova": list(OVERALL_METHODS)}
    for calculator in (po.PartOverTTestPower, po.PartOverDiffInDiffPower):
        methods[calculator.__name__] = calculator._methods
    lines += [f"{model} key {key}" for model, keys in methods.items() for key in keys]
    lines += [f"{model} default {keys[0]}" for model, keys in methods.items()]
    lines += [f"{option} {key}" for option, keys in OPTIONS.items() for key in keys]
    return lines + [f"{f.model} effect_size {kind}" for f in FAMILIES for kind in f.effect_sizes]


def parse(lines):
    """Yield each name with its parameters, or with None if it is not callable."""
    for line in lines:
        if not line.startswith("#"):
            name, text = re.fullmatch(r"([^(]+)(?:\((.*)\))?", line).groups()
            function = None if text is None else eval(f"lambda {text}: 0")
            yield name, function and inspect.signature(function).parameters


def signature_changes(old, new):
    for position, (name, was) in enumerate(old.items()):
        if (now := new.get(name)) is None:
            yield f"{name} was removed"
            continue
        if now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            yield f"{name} is now {now.kind.description}"
        elif was.kind is not was.KEYWORD_ONLY and list(new).index(name) != position:
            yield f"{name} has moved"
        if was.default is not was.empty and now.default != was.default:
            yield f"{name} has lost its default"
    for name, now in new.items():
        is_variadic = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in old and now.default is now.empty and not is_variadic:
            yield f"{name} is new and required"


def breaking_changes(released, current):
    current = dict(parse(current))
    for name, old in parse(released):
        if name not in current:
            yield f"{name} was removed"
        elif (old is None) != (current[name] is None):
            yield f"{name} has changed between attribute and method"
        elif old is not None:
            yield from (f"{name}: {change}" for change in signature_changes(old, current[name]))


def test_the_released_api_is_intact():
    assert list(breaking_changes(RELEASED, public_api())) == []


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        ("f(a, b=1, *, c, d='x')", []),
        ("f(a, b=1, e=0, *, g=None, d='x', c, **more)", []),
        ("f(a=0, b=1, c=0, *, d='x')", []),
        ("g(a, b=1, *, c, d='x')", ["f was removed"]),
        ("f", ["f has changed between attribute and method"]),
        ("f(a, b=1, *, c)", ["f: d was removed"]),
        ("f(z, b=1, *, c, d='x')", ["f: a was removed", "f: z is new and required"]),
        ("f(a, e=0, b=1, *, c, d='x')", ["f: b has moved"]),
        ("f(a, *, b=1, c, d='x')", ["f: b is now keyword-only"]),
        ("f(a, /, b=1, *, c, d='x')", ["f: a is now positional-only"]),
        ("f(a, b=2, *, c, d='x')", ["f: b has lost its default"]),
        ("f(a, b=1, *, c, d)", ["f: d has lost its default"]),
        ("f(a, b=1, *, c, d='x', e)", ["f: e is new and required"]),
    ],
)
def test_the_check_allows_additions_and_finds_breaking_changes(current, expected):
    assert list(breaking_changes(["f(a, b=1, *, c, d='x')"], [current, "added()"])) == expected


def test_a_fit_imports_nothing_heavy():
    script = """
import sys, partoverlap as po
po.PartOverTTest.from_formula("score ~ group", po.datasets.load_sleep(), "subject").fit("reml")
print({"statsmodels", "scipy.stats", "matplotlib", "docx", "polars", "tqdm"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


if __name__ == "__main__":
    added = [line for line in public_api() if line not in RELEASED]
    print(f"# Added in {po.__version__}", *added, sep="\n")
