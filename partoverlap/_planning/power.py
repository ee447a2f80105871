"""Power and sample size calculators, modelled on those of statsmodels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._planning.power_base import PowerCalculator, design_arguments
from partoverlap._planning.power_formulas import phi_limits, t_power, z_power
from partoverlap._results.planning import Recruitment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PartOverTTestPower(PowerCalculator):
    """Power and sample size for ``tnew2``, the default test of means.

    Notes
    -----
    The effect size is in units of the samples' SD, ``sqrt((var1 + var2) / 2)``. statsmodels'
    ``TTestPower`` uses the SD of the paired differences: with equal variances, its effect size
    is ours divided by ``sqrt(2 * (1 - corr))``.

    Examples
    --------
    >>> PartOverTTestPower().solve_power(effect_size=0.5, corr=0.5, power=0.8)
    34
    """

    _formula = t_power

    def power(
        self,
        effect_size: Any,
        n_pairs: Any,
        n_unpaired1: Any = 0,
        n_unpaired2: Any = 0,
        corr: Any = 0.0,
        alpha: Any = 0.05,
        *,
        std_ratio: Any = 1.0,
        alternative: str = "two-sided",
    ) -> Any:
        """Compute the power of a design. Arrays broadcast.

        Parameters
        ----------
        effect_size : float
            The difference in means over ``sqrt((var1 + var2) / 2)``.
        n_pairs, n_unpaired1, n_unpaired2 : float
            The numbers of units in both samples, in the first only and in the second only.
        corr : float
            The correlation of the pairs.
        alpha : float
            The significance level.
        std_ratio : float
            The SD of Sample 1 over that of Sample 2.
        alternative : {"two-sided", "larger", "smaller"}
            As for ``fit``.

        Returns
        -------
        float or ndarray
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._power(alternative, effect_size=effect_size, std_ratio=std_ratio, **design)

    def solve_power(
        self,
        effect_size: float | None = None,
        n_pairs: float | None = None,
        n_unpaired1: float | None = 0,
        n_unpaired2: float | None = 0,
        corr: float | None = 0.0,
        alpha: float | None = 0.05,
        power: float | None = None,
        *,
        std_ratio: float = 1.0,
        alternative: str = "two-sided",
    ) -> float:
        """Solve for the one argument that is None.

        Parameters
        ----------
        effect_size, n_pairs, n_unpaired1, n_unpaired2, corr, alpha, std_ratio, alternative
            As for `power`.
        power : float
            The target.

        Returns
        -------
        float or int
            A size is the smallest whole number that reaches the target. A larger one may not:
            unpaired values can dilute strongly correlated pairs.

        Raises
        ------
        ValueError
            If no value reaches the target. The message states the highest attainable power.
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._solve(
            alternative, effect_size=effect_size, std_ratio=std_ratio, power=power, **design
        )

    def solve_recruitment(
        self,
        effect_size: float,
        *,
        missing1: float = 0.0,
        missing2: float = 0.0,
        corr: float = 0.0,
        alpha: float = 0.05,
        power: float = 0.8,
        std_ratio: float = 1.0,
        alternative: str = "two-sided",
    ) -> Recruitment:
        """Find how many units to recruit, when some will miss one time or the other.

        Parameters
        ----------
        effect_size, corr, alpha, power, std_ratio, alternative
            As for `solve_power`.
        missing1, missing2 : float
            The proportions of the recruits that are expected to lack a value in Sample 1 and in
            Sample 2, independently of each other.

        Returns
        -------
        Recruitment
        """
        plan = {"missing1": missing1, "missing2": missing2, "corr": corr, "alpha": alpha}
        return self._recruit(
            alternative, effect_size=effect_size, std_ratio=std_ratio, power=power, **plan
        )

    def plot_power(
        self,
        dep_var: str = "n_pairs",
        *,
        effect_size: Any,
        n_pairs: Any,
        n_unpaired1: Any = 0,
        n_unpaired2: Any = 0,
        corr: Any = 0.0,
        alpha: Any = 0.05,
        std_ratio: Any = 1.0,
        alternative: str = "two-sided",
        ax: Axes | None = None,
    ) -> Figure:
        """Draw power curves. This needs the ``plot`` extra.

        Parameters
        ----------
        dep_var : str
            The argument along the horizontal axis, which must be a list.
        effect_size, n_pairs, n_unpaired1, n_unpaired2, corr, alpha, std_ratio, alternative
            As for `power`. One more may be a list, for a curve at each of its values.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._plot(
            dep_var, ax, alternative, effect_size=effect_size, std_ratio=std_ratio, **design
        )


class PartOverProportionPower(PowerCalculator):
    """Power and sample size for ``z8``, the default test of proportions.

    Notes
    -----
    The correlation is phi, that of the paired 0/1 values, as in a result's ``corr``. It is
    smaller than the ``corr`` of `simulate`, which is that of the normal values before the cut.

    Examples
    --------
    >>> round(PartOverProportionPower().power(0.6, 0.4, 0, 97, 97), 2)
    0.8
    """

    _formula = z_power

    def power(
        self,
        prop1: Any,
        prop2: Any,
        n_pairs: Any,
        n_unpaired1: Any = 0,
        n_unpaired2: Any = 0,
        corr: Any = 0.0,
        alpha: Any = 0.05,
        *,
        alternative: str = "two-sided",
    ) -> Any:
        """Compute the power of a design. Arrays broadcast.

        Parameters
        ----------
        prop1, prop2 : float
            The proportions of events in the two samples.
        n_pairs, n_unpaired1, n_unpaired2 : float
            The numbers of units in both samples, in the first only and in the second only.
        corr : float
            The phi coefficient of the pairs, within the range that the proportions allow.
        alpha : float
            The significance level.
        alternative : {"two-sided", "larger", "smaller"}
            As for ``fit``.

        Returns
        -------
        float or ndarray
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._power(alternative, prop1=prop1, prop2=prop2, **design)

    def solve_power(
        self,
        prop1: float | None = None,
        prop2: float | None = None,
        n_pairs: float | None = None,
        n_unpaired1: float | None = 0,
        n_unpaired2: float | None = 0,
        corr: float | None = 0.0,
        alpha: float | None = 0.05,
        power: float | None = None,
        *,
        alternative: str = "two-sided",
    ) -> float:
        """Solve for the one argument that is None.

        Parameters
        ----------
        prop1, prop2, n_pairs, n_unpaired1, n_unpaired2, corr, alpha, alternative
            As for `power`.
        power : float
            The target.

        Returns
        -------
        float or int
            A size is the smallest whole number that reaches the target. A larger one may not:
            unpaired values can dilute strongly correlated pairs.
            For a two-sided test, a proportion is the solution above the other proportion,
            or below it if there is none above.

        Raises
        ------
        ValueError
            If no value reaches the target. The message states the highest attainable power.
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._solve(alternative, prop1=prop1, prop2=prop2, power=power, **design)

    def solve_recruitment(
        self,
        prop1: float,
        prop2: float,
        *,
        missing1: float = 0.0,
        missing2: float = 0.0,
        corr: float = 0.0,
        alpha: float = 0.05,
        power: float = 0.8,
        alternative: str = "two-sided",
    ) -> Recruitment:
        """Find how many units to recruit, when some will miss one time or the other.

        Parameters
        ----------
        prop1, prop2, corr, alpha, power, alternative
            As for `solve_power`.
        missing1, missing2 : float
            The proportions of the recruits that are expected to lack a value in Sample 1 and in
            Sample 2, independently of each other.

        Returns
        -------
        Recruitment
        """
        plan = {"missing1": missing1, "missing2": missing2, "corr": corr, "alpha": alpha}
        return self._recruit(alternative, prop1=prop1, prop2=prop2, power=power, **plan)

    def plot_power(
        self,
        dep_var: str = "n_pairs",
        *,
        prop1: Any,
        prop2: Any,
        n_pairs: Any,
        n_unpaired1: Any = 0,
        n_unpaired2: Any = 0,
        corr: Any = 0.0,
        alpha: Any = 0.05,
        alternative: str = "two-sided",
        ax: Axes | None = None,
    ) -> Figure:
        """Draw power curves. This needs the ``plot`` extra.

        Parameters
        ----------
        dep_var : str
            The argument along the horizontal axis, which must be a list.
        prop1, prop2, n_pairs, n_unpaired1, n_unpaired2, corr, alpha, alternative
            As for `power`. One more may be a list, for a curve at each of its values.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._plot(dep_var, ax, alternative, prop1=prop1, prop2=prop2, **design)

    def _validate(self, arguments: dict[str, Any]) -> dict[str, Array]:
        checked = super()._validate(arguments)
        if checked.keys() >= {"prop1", "prop2", "corr"}:
            low, high = phi_limits(checked["prop1"], checked["prop2"])
            if np.any((checked["corr"] < low) | (checked["corr"] > high)):
                raise ValueError(
                    f"With these proportions, corr must be from {low.max():.3f} to "
                    f"{high.min():.3f}: no other correlation is possible for yes/no values."
                )
        return checked
