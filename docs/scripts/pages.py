"""Write a script's tables into a page of the manual, between its markers."""

import re
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[1]


def percent(proportion, digits=1):
    return f"{100 * proportion:.{digits}f}"


def span(rates):
    """Format a range of Type I error rates, in bold if it passes Bradley's liberal limit."""
    low, high = np.nanmin(rates), np.nanmax(rates)
    text = f"{percent(low)}-{percent(high)}"
    return f"**{text}**" if float(percent(high)) > 7.5 else text


def table(header, rows, n_labels=1):
    rule = ["---"] * n_labels + ["---:"] * (len(header) - n_labels)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def fill(page, name, text):
    """Replace what stands between ``<!-- begin name -->`` and ``<!-- end name -->``."""
    path, begin, end = DOCS / page, f"<!-- begin {name} -->", f"<!-- end {name} -->"
    pattern = re.compile(f"{re.escape(begin)}.*{re.escape(end)}", re.DOTALL)
    content, found = pattern.subn(lambda _: f"{begin}\n\n{text}\n\n{end}", path.read_text("utf-8"))
    if not found:
        raise LookupError(f"{page} has no markers for {name!r}")
    path.write_text(content, "utf-8")
    print(text, end="\n\n", flush=True)
