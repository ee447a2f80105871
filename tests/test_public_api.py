"""Pin what users may rely on. A line of public_api.txt may be added, and never changed."""

import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import partoverlap as po
from tests.helpers import KEYS, sleep_fit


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
        yield f"{name}({value.__base__.__name__})"
    elif dataclasses.is_dataclass(value):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
    else:
        if name.endswith("Test"):
            yield name + signature(value)
        for member, found in inspect.getmembers(value):
            if not member.startswith(("_", "add_")):  # the latter are statsmodels' own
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
    return lines + [f"{model} key {key}" for model, keys in KEYS.items() for key in keys]


def test_names_and_signatures():
    assert public_api() == Path(__file__).with_name("public_api.txt").read_text().splitlines()


def test_a_fit_imports_nothing_heavy():
    script = """
import sys, partoverlap as po
po.PartOverTTest.from_formula("score ~ group", po.datasets.load_sleep(), "subject").fit("reml")
print({"statsmodels", "scipy.stats", "matplotlib", "docx", "polars", "tqdm"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
