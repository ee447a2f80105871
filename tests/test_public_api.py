"""Check that every released name exists, and that every released call means what it did.

public_api.txt lists the released API. Names and optional arguments may be added at any time;
``python -m tests.test_public_api > tests/public_api.txt`` records them for a release.
"""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import partoverlap as po
from tests.helpers import KEYS, sleep_fit

RELEASED = Path(__file__).with_name("public_api.txt")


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
        if name.endswith(("Test", "Anova")):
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
    res = sleep_fit()
    returned = [
        *(res.summary(), res.effect_size(), res.tost(0, 1), res.permutation_test(1)),
        res.diagnostics(),
        po.simulate("tnew2", n_pairs=5, n_unpaired1=0, n_unpaired2=0, reps=1),
        po.PartOverTTestPower().solve_recruitment(1),
    ]
    named = {name: getattr(po, name) for name in po.__all__}
    named |= {type(each).__name__: type(each) for each in returned}
    lines = [line for name, value in named.items() for line in describe(name, value)]
    lines += [f"{model} key {key}" for model, keys in KEYS.items() for key in keys]
    return lines + [f"{model} default {keys[0]}" for model, keys in KEYS.items()]


def parse(lines):
    """Map each name to its parameters, or to None if it is not callable."""
    matches = (re.fullmatch(r"([^(]+)(?:\((.*)\))?", line).groups() for line in lines)
    return {
        name: None if text is None else inspect.signature(eval(f"lambda {text}: 0")).parameters
        for name, text in matches
    }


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
    current = parse(current)
    for name, old in parse(released).items():
        if name not in current:
            yield f"{name} was removed"
        elif (old is None) != (current[name] is None):
            yield f"{name} has changed between attribute and method"
        elif old is not None:
            yield from (f"{name}: {change}" for change in signature_changes(old, current[name]))


def test_the_released_api_is_intact():
    assert list(breaking_changes(RELEASED.read_text().splitlines(), public_api())) == []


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
    print("\n".join(public_api()))
