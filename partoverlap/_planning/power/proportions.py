"""Power and sample size for the test of proportions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from partoverlap._core.arrays import Array
from partoverlap._planning.power.base import PowerCalculator, design_arguments
from partoverlap._planning.power.formulas import phi_limits
from partoverlap._results.planning import Recruitment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PartOverProportionPower(PowerCalculator):
    """Power and sample size for ``z8``, the default test of proportions.

    See Also
    --------
    PartOverTTestPower : Power for tests of means.
    simulate : Power by simulation, which is more accurate when few pairs are discordant.

    Notes
    -----
    The test is that of [1]_. The correlation is phi, that of the paired 0/1 values, as in a
    result's ``corr``. It is smaller than the ``corr`` of `simulate`, which is that of the latent
    normal values.

    References
    ----------
    .. [1] Derrick, B., Dobson-McKittrick, A., Toher, D., & White, P. (2015). Test statistics for
       comparing two proportions with partially overlapping samples. Journal of Applied Quantitative
       Methods, 10(3), 1-14.

    Examples
    --------
    >>> from partoverlap import PartOverProportionPower
    >>> round(PartOverProportionPower().power(0.6, 0.4, 0, 97, 97), 2)
    0.8
    """

    _methods = ("z8",)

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
        """Compute the power of a design.

        Parameters
        ----------
        prop1, prop2 : float or array_like
            The proportions of events in the two samples.
        n_pairs : float or array_like
            The number of units in both samples.
        n_unpaired1, n_unpaired2 : float or array_like, default 0
            The numbers of units in Sample 1 only and in Sample 2 only.
        corr : float or array_like, default 0
            The phi coefficient of the pairs, within the range that the proportions allow.
        alpha : float or array_like, default 0.05
            The significance level.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.

        Returns
        -------
        float or ndarray
            The power. Array arguments are broadcast against each other.

        See Also
        --------
        solve_power : Solve for a size, or for any other argument.

        Examples
        --------
        >>> from partoverlap import PartOverProportionPower
        >>> calculator = PartOverProportionPower()
        >>> round(calculator.power(0.6, 0.4, 0, 97, 97), 2)
        0.8
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._power(None, alternative, prop1=prop1, prop2=prop2, **design)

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
        prop1, prop2 : float or None
            The proportions of events in the two samples.
        n_pairs : float or None
            The number of units in both samples.
        n_unpaired1, n_unpaired2 : float or None, default 0
            The numbers of units in Sample 1 only and in Sample 2 only.
        corr : float or None, default 0
            The phi coefficient of the pairs, within the range that the proportions allow.
        alpha : float or None, default 0.05
            The significance level.
        power : float or None
            The target power.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.

        Returns
        -------
        float or int
            A size is the smallest whole number that reaches the target. A larger one may not,
            because unpaired values can dilute strongly correlated pairs.
            For a two-sided test, a proportion is the solution above the other proportion,
            or below it if there is none above.

        Raises
        ------
        ValueError
            If no value reaches the target. The message states the highest attainable power.

        See Also
        --------
        solve_recruitment : Find the number of units to recruit, allowing for missing values.

        Examples
        --------
        >>> from partoverlap import PartOverProportionPower
        >>> calculator = PartOverProportionPower()
        >>> calculator.solve_power(0.6, 0.4, 0, None, 97, power=0.8)
        97
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._solve(None, alternative, prop1=prop1, prop2=prop2, power=power, **design)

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
        """Find the number of units to recruit, allowing for missing values.

        Parameters
        ----------
        prop1, prop2 : float
            The proportions of events in the two samples.
        missing1, missing2 : float, default 0
            The proportions of units that are expected to lack a value in Sample 1 and in
            Sample 2, completely at random and independently of each other.
        corr : float, default 0
            The phi coefficient of the pairs, within the range that the proportions allow.
        alpha : float, default 0.05
            The significance level.
        power : float, default 0.8
            The target power.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.

        Returns
        -------
        Recruitment
            The number of units, the expected counts, their power, and the test.

        See Also
        --------
        solve_power : Solve for the number of pairs, or for any other argument.

        Examples
        --------
        >>> from partoverlap import PartOverProportionPower
        >>> calculator = PartOverProportionPower()
        >>> calculator.solve_recruitment(0.5, 0.3, corr=0.3, missing1=0.3).n_units
        85
        """
        plan = {"missing1": missing1, "missing2": missing2, "corr": corr, "alpha": alpha}
        return self._recruit(None, alternative, prop1=prop1, prop2=prop2, power=power, **plan)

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
        """Plot power curves, which needs the ``plot`` extra.

        Parameters
        ----------
        dep_var : str, default "n_pairs"
            The argument on the horizontal axis, which must be a list. One other argument may
            be a list too, for a curve at each of its values.
        prop1, prop2, n_pairs, n_unpaired1, n_unpaired2, corr, alpha : float or array_like
            As for `power`.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.figure.Figure
            The figure with the curves.

        See Also
        --------
        power : Compute the values on the curves.

        Examples
        --------
        >>> from partoverlap import PartOverProportionPower
        >>> calculator = PartOverProportionPower()
        >>> figure = calculator.plot_power(prop1=[0.4, 0.5], prop2=0.3, n_pairs=range(5, 100))
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._plot(dep_var, ax, None, alternative, prop1=prop1, prop2=prop2, **design)

    def _validate(self, key: str, arguments: dict[str, Any]) -> dict[str, Array]:
        checked = super()._validate(key, arguments)
        if checked.keys() >= {"prop1", "prop2", "corr"}:
            low, high = phi_limits(checked["prop1"], checked["prop2"])
            if np.any((checked["corr"] < low) | (checked["corr"] > high)):
                raise ValueError(
                    f"With these proportions, corr must be from {low.max():.3f} to "
                    f"{high.min():.3f}: no other correlation is possible for yes/no values."
                )
        return checked
