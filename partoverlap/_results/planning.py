"""The results of planning a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from partoverlap._core.arguments import check_choice
from partoverlap._output.plots.curves import error_rates, power_curves
from partoverlap._output.sentences import with_references
from partoverlap._output.style import DEFAULT_DIGITS, Style, styled
from partoverlap._output.tables.planning import (
    BRADLEY,
    RecruitmentPlan,
    design_columns,
    recruitment_document,
    recruitment_text,
    simulation_document,
    varying_columns,
)
from partoverlap._results.base import DisplayMixin, as_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from partoverlap._results.summary import Summary


@dataclass(frozen=True, repr=False)
class Recruitment(DisplayMixin):
    """The number of units to recruit, and the design that is expected to result.

    With two arms, every count but `n_total` is per arm, or for the reference arm if they differ.

    Attributes
    ----------
    n_units : int
        The smallest number of units that reaches the target power.
    n_pairs, n_unpaired1, n_unpaired2 : float
        The expected numbers of units in both samples, in Sample 1 only and in Sample 2 only.
        For `PartOverMMRMPower`, the pairs reach the last visit, and those in Sample 2 only do not.
    power : float
        The power of that design.
    method : str
        The key of the test that the power is for.
    n_total : int
        The number of units in all arms together.

    See Also
    --------
    PartOverTTestPower.solve_recruitment : Compute the number of units to recruit.

    Examples
    --------
    >>> from partoverlap import PartOverTTestPower
    >>> plan = PartOverTTestPower().solve_recruitment(0.3, corr=0.9, missing1=0.3)
    >>> plan.n_units, plan.method
    (58, 'tnew2')
    """

    n_units: int
    n_pairs: float
    n_unpaired1: float
    n_unpaired2: float
    power: float
    method: str
    n_total: int
    _plan: RecruitmentPlan = field(compare=False)

    def summary_frame(self) -> pd.DataFrame:
        """Return the unrounded results.

        Returns
        -------
        pandas.DataFrame
            One row, with the columns ``method n_units n_pairs n_unpaired1 n_unpaired2 power``.
        """
        names = ["method", "n_units", "n_pairs", "n_unpaired1", "n_unpaired2", "power"]
        return pd.DataFrame({name: [getattr(self, name)] for name in names})

    def summary(
        self,
        *,
        digits: int = DEFAULT_DIGITS,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        style: str | None = None,
    ) -> Summary:
        """Format the results as a table, to print or to save.

        Parameters
        ----------
        digits : int, optional
            The number of decimals of the power; by default 3, or 2 in APA style.
        labels : dict, optional
            New text for columns, as in ``{"n_unpaired2": "Baseline only"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the table's own notes.
        style : {"default", "apa"}, optional
            ``"apa"`` is for a paper.

        Returns
        -------
        Summary
            The counts and the power, with the test and the assumptions.

        See Also
        --------
        report : Write the sample size justification for a protocol.

        Examples
        --------
        >>> from partoverlap import PartOverTTestPower
        >>> plan = PartOverTTestPower().solve_recruitment(0.5, corr=0.5)
        >>> plan.summary(style="apa", caption="Sample size").as_text().splitlines()[0]
        'Sample size'
        """
        with styled(digits, None, labels, caption, notes, style=style) as options:
            frame = self.summary_frame().assign(n_total=self.n_total)
            return as_summary(recruitment_document(frame, self._plan, options))

    def report(self) -> str:
        """Write the sample size justification for a protocol.

        Returns
        -------
        str
            The number of units, the test and the assumptions.

        Examples
        --------
        >>> from partoverlap import PartOverTTestPower
        >>> PartOverTTestPower().solve_recruitment(0.5, corr=0.5).report()
        'A sample of 34 units gives at least 80% power to detect a difference of 0.5 SD...'
        """
        return recruitment_text(self.n_units, self.n_total, self._plan)

    def methods_text(self) -> str:
        """Write the justification with the software and any references.

        Returns
        -------
        str
            The paragraph, followed by its references.
        """
        return with_references([self.report()], Style())


_MAX_CURVES = 12


class SimulationResults(DisplayMixin):
    """The results of `simulate`, with a row for each design and method.

    See Also
    --------
    simulate : Run a simulation.

    Examples
    --------
    >>> from partoverlap import simulate
    >>> sim = simulate("tnew2", n_pairs=[10, 20], shift=0.5, reps=100, rng=0)
    >>> sim.summary_frame()["n_pairs"].tolist()
    [10, 20]
    """

    def __init__(self, frame: pd.DataFrame, reps: int, alpha: float, alternative: str) -> None:
        self._frame, self._reps, self._alpha, self._alternative = frame, reps, alpha, alternative

    def summary_frame(self) -> pd.DataFrame:
        """Return the unrounded rates.

        Returns
        -------
        pandas.DataFrame
            The design's columns and ``method``; then ``rejection_rate``, its standard error
            ``mc_error``, and the ``coverage`` of ``true_value``, all among the studies that
            gave a result; and ``n_undefined``, the number that did not. Where the null is true
            (``is_null``), ``bradley_liberal``, ``bradley_moderate`` and ``bradley_stringent``
            say whether the rate is within 50%, 20% and 10% of alpha, and ``robustness`` is the
            method's score over all such rows: 1 - pi, where a fraction 1 - pi of its rates lies
            within pi * alpha of alpha.
        """
        return self._frame.copy()

    def summary(
        self,
        *,
        digits: int = 3,
        columns: Sequence[str] | None = None,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] | None = None,
        style: str | None = None,
    ) -> Summary:
        """Format the rates as a table, to print or to save.

        Parameters
        ----------
        digits : int, default 3
            The number of decimals.
        columns : list of str, optional
            Any of ``rejection_rate mc_error coverage n_undefined true_value bradley``.
        labels : dict, optional
            New text for columns and methods, as in ``{"mmrm": "Mixed model"}``.
        caption : str, optional
            Replaces the title.
        notes : str or list of str, optional
            Added below the table's own notes.
        style : {"default", "apa"}, optional
            ``"apa"`` is for a paper.

        Returns
        -------
        Summary
            A row for each design and method.

        See Also
        --------
        summary_frame : The unrounded rates.

        Examples
        --------
        >>> from partoverlap import simulate
        >>> sim = simulate("tnew2", n_pairs=20, shift=[0, 0.5, 1], reps=100, rng=0)
        >>> table = sim.summary(columns=["rejection_rate"], caption="Power with 20 pairs")
        >>> table.as_text().splitlines()[0]
        'Power with 20 pairs'
        """
        with styled(digits, columns, labels, caption, notes, style=style) as options:
            settings = self._reps, self._alpha, self._alternative
            return as_summary(simulation_document(self._frame, *settings, options))

    def plot(self, ax: Axes | None = None, *, x: str | None = None) -> Figure:
        """Plot the Type I error rates if every null hypothesis is true, or else power curves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        x : str, optional
            The design column along the curves. By default ``shift``, or else the one with the
            most values.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the plot.

        See Also
        --------
        PartOverTTestPower.plot_power : Power curves without simulation.

        Examples
        --------
        >>> from partoverlap import simulate
        >>> sim = simulate("tnew2", n_pairs=20, shift=[0, 0.5, 1], reps=100, rng=0)
        >>> figure = sim.plot()
        """
        frame, varying = self._frame, varying_columns(self._frame)
        if x is None and frame["is_null"].all():
            rates = frame.groupby("method", sort=False)["rejection_rate"]
            by_method = {key: values.to_numpy() for key, values in rates}
            return error_rates(by_method, self._alpha, BRADLEY["liberal"], ax)
        if x is None:
            x = "shift" if "shift" in varying or not varying else frame[varying].nunique().idxmax()
        x = check_choice("x", x, design_columns(frame))
        series = ["method", *(name for name in varying if name != x)]
        x_label = x
        if series[1:] and frame.groupby(series).ngroups > _MAX_CURVES:
            series, x_label = ["method"], f"{x} (mean over {', '.join(series[1:])})"
        curves = {}
        for (method, *values), rows in frame.groupby(series, sort=False):
            settings = (f"{name} = {value}" for name, value in zip(series[1:], values, strict=True))
            means = rows.groupby(x)["rejection_rate"].mean()
            curves[", ".join([method, *settings])] = means.index.to_numpy(), means.to_numpy()
        return power_curves(curves, x_label, ax)
