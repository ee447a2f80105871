"""Turn the marginal means and contrasts of a regression into tables and a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from partoverlap._core.errors import issue_warnings, join_words, named
from partoverlap._core.estimates import Adjustment, EstimateRow, TableContents
from partoverlap._core.multiplicity import check_adjust
from partoverlap._data.values.order import visit_times
from partoverlap._design.grid import plotted_columns
from partoverlap._linear.means import CONTRAST_COLUMNS, MEAN_COLUMNS, as_list, marginal_means
from partoverlap._linear.regression import Estimates, Regression
from partoverlap._linear.simultaneous import SIMULTANEOUS, MaximumT
from partoverlap._output.plots.means import MeansOptions, answers_plot, means_plot
from partoverlap._output.style import Style
from partoverlap._output.tables.repeated import contrasts_layout, means_layout
from partoverlap._results.regression.hypotheses import LinearTests, SimultaneousTests, warn_of_rows
from partoverlap._results.table import ResultsTable


def means_table(regression: Regression, tests: Estimates) -> ResultsTable[Any]:
    """Tabulate marginal means."""
    rows = tests.rows()
    warn_of_rows(rows, regression.notes)
    keys = tests.keys if tests.keys.shape[1] else pd.DataFrame({"": ["Overall"]})
    return ResultsTable(
        LinearTests(rows), keys, means_layout(rows[0].estimand), [*tests.keys, *MEAN_COLUMNS]
    )


def scheme_for(contrasts: Any, adjust: Any) -> Any:
    """Replace the default contrasts by those against the reference, for Dunnett's test."""
    is_default = isinstance(contrasts, str) and contrasts == "pairwise"
    return "reference" if is_default and adjust == "dunnett" else contrasts


def contrasts_table(regression: Regression, tests: Estimates, adjust: Any) -> ResultsTable[Any]:
    """Tabulate contrasts, with their adjustment for multiplicity."""
    rows = tests.rows()
    groups = tests.keys.columns[:-2]  # those before the two levels
    is_simultaneous = isinstance(adjust, str) and adjust in SIMULTANEOUS
    source = _simultaneous(regression, tests, rows) if is_simultaneous else LinearTests(rows)
    adjust = adjust if is_simultaneous else check_adjust(adjust, SIMULTANEOUS)
    warn_of_rows(rows, regression.notes)
    layout = contrasts_layout(rows[0].estimand)
    return ResultsTable(source, tests.keys, layout, [*groups, *CONTRAST_COLUMNS], adjust)


def _simultaneous(regression: Regression, tests: Estimates, rows: list[EstimateRow]) -> LinearTests:
    """Make a family of the contrasts in each group, and name the method after those contrasts."""
    assert tests.gradient is not None
    pairs = list(dict.fromkeys(row.labels.contrast.levels for row in rows))
    covariance = regression.coefficients.covariance()[0]
    is_tested = ~np.isnan(tests.numbers["pvalue"][0])
    families = []
    for own in np.arange(len(rows)).reshape(-1, len(pairs)):
        gradient = tests.gradient[0, own[is_tested[own]]]
        families.append(MaximumT(gradient @ covariance @ gradient.T, rows[0].alternative))
    n_levels = len({level for pair in pairs for level in pair})
    name = "Tukey" if len(pairs) == n_levels * (n_levels - 1) // 2 else "multivariate t"
    name = "Dunnett" if len({second for _, second in pairs}) == 1 else name
    groups = [named(name) for name in tests.keys.columns[:-2]]
    scope = f" at each level of {join_words(groups)}" if groups else ""
    return SimultaneousTests(rows, families, Adjustment(name, len(pairs), 0, True, scope))


def draw_means(
    regression: Regression,
    x: Any,
    by: Any,
    options: Mapping[str, Any],
    alpha: float,
    has_counts: bool,
    style: Style,
    ax: Any,
) -> Any:
    """Plot the marginal means, by default over the visits with a line for each arm."""
    design, frame = regression.design, regression.design.frame
    time, groups = plotted_columns(design)
    at, over = (x if isinstance(x, Mapping) else {} for x in (options["at"], options["over"]))
    groups = [name for name in groups if name not in over] if by is None else as_list(by)
    x = time if x is None and time not in over else x
    names = [*(name for name in groups if name != x), *([] if x is None else [x])]
    # A covariate with several values in `at` gets a line for each.
    several = [name for name, values in at.items() if np.size(values) > 1]
    names = [*(name for name in several if name not in names), *names]
    table = means_table(regression, marginal_means(regression, names, **options))
    shown = table._tabulate(TableContents(alpha)).for_display()
    is_time = x in design.time_columns
    if regression.thresholds:
        return answers_plot(shown, style, ax)
    levels = list(dict.fromkeys(row.labels.group[-1][1] for row in shown.rows if row.labels.group))
    times = visit_times(levels, require_units=True) if is_time else None
    if is_time and len(levels) > 2 and x not in at:
        issue_warnings(frame.order_warning("the plot"))
    if is_time and times is None and x not in at and len(levels) == len(frame.visit_levels):
        _, visits, is_certain = frame.chronology  # x renames the visits, which may have times
        times = visit_times(visits, require_units=True) if is_certain else None
    is_change = "baseline" in str(frame.labels.outcome) and frame.baseline is not None
    values = frame.arrays.endog
    has_zero = regression.link == "identity" and (is_change or values.min() < 0 < values.max())
    extras = MeansOptions(
        times,
        is_joined=x is not None and (is_time or _are_numbers(levels)),
        has_counts=has_counts and is_time,
        has_zero=has_zero,
    )
    return means_plot(shown, style, ax, extras)


def _are_numbers(levels: Sequence[Any]) -> bool:
    return pd.api.types.infer_dtype(levels) in ("integer", "floating", "mixed-integer-float")
