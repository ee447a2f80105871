"""Rerun the published Monte Carlo tables, and write them into docs/validation.md.

python docs/scripts/validate.py
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from pages import fill, table
from published import TABLES

from partoverlap import simulate

PUBLISHED_REPS = 10_000
ROUNDING = 0.0005  # the published figures have three decimals
STANDARD_ERRORS = 3


def compare_cell(published, designs):
    """Return our mean rate, its standard error, and whether the published one differs."""
    rates = designs["rejection_rate"]
    error = np.sqrt(np.sum(designs["mc_error"] ** 2)) / len(rates)
    their_error = np.sqrt(np.sum(rates * (1 - rates)) / PUBLISHED_REPS) / len(rates)
    allowed = STANDARD_ERRORS * np.hypot(error, their_error) + ROUNDING
    return rates.mean(), error, abs(rates.mean() - published) > allowed


def rerun(source, seed, executor):
    """Return one table's section of the page."""
    rows, errors, differences = [], [], []
    rng = np.random.default_rng(seed)
    for block in source.blocks:
        arguments = {"reps": source.reps} | block.design
        frame = simulate(source.methods, **arguments, rng=rng, executor=executor).summary_frame()
        for label, query, figures in block.rows:
            cells, designs = [label], frame.query(query)
            for method, figure in zip(source.methods, figures.split(), strict=True):
                if figure == "-":
                    cells.append("")
                    continue
                own = designs[designs["method"] == method]
                rate, error, differs = compare_cell(float(figure), own)
                ours = f"{rate:.3f}".removeprefix("0")
                cells.append(f"{figure} / **{ours}**" if differs else f"{figure} / {ours}")
                errors.append(error)
                differences.append(differs)
            rows.append(cells)
    note = (
        f"{source.design_note} {source.reps:,} studies of each design; our Monte Carlo error is "
        f"at most {max(errors):.4f}. {sum(differences)} of {len(differences)} cells differ."
    )
    header = ["", *(f"`{method}`" for method in source.methods)]
    return f"### {source.title}\n\n{note}\n\n{table(header, rows)}"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        sections = [rerun(source, seed, pool) for seed, source in enumerate(TABLES)]
    fill("validation.md", "published", "\n\n".join(sections))
