"""What the regression models share: their design, and its description for a paper."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from partoverlap._core.errors import DataError, Note, Severity, issue_warnings, named, plural, quote
from partoverlap._data.model_frame import ModelFrame
from partoverlap._data.values.order import visit_times
from partoverlap._design.checks import design_notes, outcome_notes, units_left_out
from partoverlap._design.matrix import Design
from partoverlap._linear.regression import describe_size

Model = TypeVar("Model", bound="RegressionModel")

SANDWICHES = {  # the name of each, and its sources
    "bias_reduced": (
        "bias-reduced robust errors",
        "Bell and McCaffrey, 2002; Pustejovsky and Tipton, 2018",
    ),
    "robust": ("robust errors", "Liang and Zeger, 1986"),
}
_MANY_CLUSTERS = 50
_UNEQUAL_STEPS = 1.2  # a ratio that allows for the lengths of months


class RegressionModel:
    """A model that is built from a formula and a long table."""

    _design: Design
    _settings: str  # for its repr

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            f'Build this model from a long table, as in {type(self).__name__}.from_formula("y ~ '
            'arm * visit", data, id="subject", within="visit").'
        )

    @classmethod
    def _from_design(cls: type[Model], design: Design, **attributes: Any) -> Model:
        model = cls.__new__(cls)
        vars(model).update(attributes, _design=design)
        issue_warnings(model._notes)
        return model

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return str(self._design.frame.labels.outcome)

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients."""
        return list(self._design.names)

    def __repr__(self) -> str:
        frame = self._design.frame
        return f"<{type(self).__name__}: {frame.formula}, within {frame.within}, {self._settings}>"

    @cached_property
    def _notes(self) -> tuple[Note, ...]:
        return data_notes(self._design)

    def _notes_on(self, design: Design) -> tuple[Note, ...]:
        """Return the notes on the data of this model, or of another design with its settings."""
        return self._notes if design is self._design else data_notes(design)

    def _warn(self, notes: Iterable[Note]) -> None:
        issue_warnings(note for note in notes if note not in self._notes)


def data_notes(design: Design) -> tuple[Note, ...]:
    """Collect the notes on the outcome, the rows and the terms."""
    return tuple(
        dict.fromkeys(
            [*design.frame.outcomes[0][1].notes, *design_notes(design), *outcome_notes(design)]
        )
    )


def describe_data(design: Design) -> str:
    """Write the size of the study, with any units that were left out."""
    return f"The data were {describe_size(design)}. {units_left_out(design.frame)}".rstrip()


def describe_sandwich(design: Design, cov_type: str) -> str:
    """Write what the robust standard errors allow for."""
    clusters = design.frame.clusters
    groups = f"each level of {named(clusters.name)}" if clusters else "each unit"
    df = ", with Satterthwaite's degrees of freedom" if cov_type == "bias_reduced" else ""
    return f"The standard errors allowed for any correlation within {groups}{df}."


def sandwich_notes(design: Design, cov_type: str) -> list[Note]:
    """Raise if there are too few clusters for a sandwich, and note if its usual form fails."""
    frame = design.frame
    n_clusters = frame.counts["n_clusters"]
    noun = "cluster" if frame.clusters else "unit"
    if n_clusters < 2:
        raise DataError(
            f"Robust standard errors need at least 2 {noun}s, and the data have 1. If the study "
            "has only one cluster, leave out cluster=."
        )
    fact = f"With {plural(n_clusters, noun)}, these robust errors are likely to be too small."
    note = Note(fact, Severity.CAUTION, 'Use cov_type="bias_reduced".')
    return [note] if cov_type == "robust" and n_clusters < _MANY_CLUSTERS else []


def order_notes(frame: ModelFrame, uses_order: bool, name: str, remedy: str) -> Iterator[Note]:
    """Note the order of the visits, and their spacing if a correlation counts lags."""
    visit, order = frame.visit, frame.visit_order
    yield from (uses_order and visit.order_warning(order, name)) or visit.order_notes(order)
    times = visit_times(frame.visit_levels)
    steps = np.abs(np.diff(times)) if uses_order and times is not None else np.empty(0)
    if len(steps) and max(steps) > _UNEQUAL_STEPS * min(steps):
        fact = (
            f"The levels of {named(frame.within)} are unequally spaced, but the correlation "
            "treats all steps between them as equal."
        )
        yield Note(fact, Severity.CAUTION, remedy)


def constant_outcome_error(frame: ModelFrame) -> DataError:
    """Return the error for an outcome that has no residual variance."""
    return DataError(
        f"The outcome {quote(frame.labels.outcome)} is constant, or the formula's terms determine "
        "it exactly, so there is no residual variance. Check that it is not also a predictor."
    )
