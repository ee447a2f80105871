"""Run numpydoc's validation on every public class, function, method and attribute."""

import inspect
import sys
from pkgutil import resolve_name

from numpydoc.validate import validate

MODULES = "partoverlap", "partoverlap.datasets", "partoverlap.results"
FROM_FORMULA_ONLY = [f"partoverlap.PartOver{name}" for name in ("DiffInDiff", "GEE", "MMRM")]
EXTENDED_SUMMARY = {"ES01"}
SEE_ALSO_AND_EXAMPLES = {"SA01", "EX01"}


def public_objects():
    """Yield each public name, with the checks that do not apply to it."""
    for module in MODULES:
        for name in (f"{module}.{each}" for each in resolve_name(module).__all__):
            value = resolve_name(name)
            if inspect.isfunction(value):
                yield name, set()
            elif inspect.isclass(value):
                is_result = module == "partoverlap.results" or "Results" in name
                yield name, {"PR01"} if is_result or name in FROM_FORMULA_ONLY else set()
                yield from members(name, value)


def members(owner, cls):
    for name, value in inspect.getmembers(cls):
        # Summary inherits its add_ methods from statsmodels.
        if name.startswith(("_", "add_")):
            continue
        if isinstance(value, property):
            yield f"{owner}.{name}", SEE_ALSO_AND_EXAMPLES
        elif inspect.isfunction(value) or inspect.ismethod(value):
            has_arguments = set(inspect.signature(value).parameters) - {"self"}
            yield f"{owner}.{name}", set() if has_arguments else SEE_ALSO_AND_EXAMPLES


objects = list(public_objects())
errors = [
    f"{name}: {code} {message}"
    for name, ignored in objects
    for code, message in validate(name)["errors"]
    if code not in EXTENDED_SUMMARY | ignored
]
if errors:
    sys.exit("\n".join(errors))
print(f"The docstrings of {len(objects)} public objects are complete.")
