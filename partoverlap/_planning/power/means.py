"""Power and sample size for the tests of means, in one arm or two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from partoverlap._planning.power.base import PowerCalculator, design_arguments
from partoverlap._results.planning import Recruitment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MeansPowerCalculator(PowerCalculator):
    """The calls that the calculators for one arm and for two arms share."""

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
        method: str | None = None,
    ) -> Any:
        """Compute the power of a design.

        Parameters
        ----------
        effect_size : float or array_like
            The difference to detect, divided by ``sqrt((var1 + var2) / 2)``.
        n_pairs : float or array_like
            The number of units in both samples.
        n_unpaired1, n_unpaired2 : float or array_like, default 0
            The numbers of units in Sample 1 only and in Sample 2 only.
        corr : float or array_like, default 0
            The correlation of the pairs.
        alpha : float or array_like, default 0.05
            The significance level.
        std_ratio : float, default 1
            The SD of Sample 1 divided by that of Sample 2.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.
        method : str, optional
            The key of the test. The class lists the choices and the default.

        Returns
        -------
        float or ndarray
            The power. Array arguments are broadcast against each other.

        See Also
        --------
        solve_power : Solve for a size, or for any other argument.

        Examples
        --------
        >>> from partoverlap import PartOverTTestPower
        >>> calculator = PartOverTTestPower()
        >>> round(calculator.power(0.5, 20, 10, 10, corr=0.5), 3)
        0.633
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._power(
            method, alternative, effect_size=effect_size, std_ratio=std_ratio, **design
        )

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
        method: str | None = None,
    ) -> float:
        """Solve for the one argument that is None.

        Parameters
        ----------
        effect_size : float or None
            The difference to detect, divided by ``sqrt((var1 + var2) / 2)``.
        n_pairs : float or None
            The number of units in both samples.
        n_unpaired1, n_unpaired2 : float or None, default 0
            The numbers of units in Sample 1 only and in Sample 2 only.
        corr : float or None, default 0
            The correlation of the pairs.
        alpha : float or None, default 0.05
            The significance level.
        power : float or None
            The target power.
        std_ratio : float, default 1
            The SD of Sample 1 divided by that of Sample 2.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for Sample 1 against Sample 2.
        method : str, optional
            The key of the test. The class lists the choices and the default.

        Returns
        -------
        float or int
            A size is the smallest whole number that reaches the target. A larger one may not,
            because unpaired values can dilute strongly correlated pairs.

        Raises
        ------
        ValueError
            If no value reaches the target. The message states the highest attainable power.

        See Also
        --------
        solve_recruitment : Find the number of units to recruit, allowing for missing values.

        Examples
        --------
        >>> from partoverlap import PartOverTTestPower
        >>> calculator = PartOverTTestPower()
        >>> calculator.solve_power(0.5, corr=0.5, power=0.8)
        34
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._solve(
            method, alternative, effect_size=effect_size, std_ratio=std_ratio, power=power, **design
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
        method: str | None = None,
    ) -> Recruitment:
        """Find the number of units to recruit, allowing for missing values.

        Parameters
        ----------
        effect_size : float
            The difference to detect, divided by ``sqrt((var1 + var2) / 2)``.
        missing1, missing2 : float, default 0
            The proportions of units that are expected to lack a value in Sample 1 and in
            Sample 2, completely at random and independently of each other.
        corr : float, default 0
            The correlation of the pairs.
        alpha : float, default 0.05
            The significance level.
        power : float, default 0.8
            The target power.
        std_ratio, alternative, method : optional
            As for `power`.

        Returns
        -------
        Recruitment
            The number of units, the expected counts, their power, and the test.

        See Also
        --------
        solve_power : Solve for the number of pairs, or for any other argument.

        Examples
        --------
        >>> from partoverlap import PartOverTTestPower
        >>> calculator = PartOverTTestPower()
        >>> calculator.solve_recruitment(0.3, corr=0.9, missing1=0.3).n_units
        58
        """
        plan = {"missing1": missing1, "missing2": missing2, "corr": corr, "alpha": alpha}
        return self._recruit(
            method, alternative, effect_size=effect_size, std_ratio=std_ratio, power=power, **plan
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
        method: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot power curves, which needs the ``plot`` extra.

        Parameters
        ----------
        dep_var : str, default "n_pairs"
            The argument on the horizontal axis, which must be a list. One other argument may
            be a list too, for a curve at each of its values.
        effect_size, n_pairs, n_unpaired1, n_unpaired2, corr, alpha : float or array_like
            As for `power`.
        std_ratio, alternative, method : optional
            As for `power`.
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
        >>> from partoverlap import PartOverTTestPower
        >>> calculator = PartOverTTestPower()
        >>> figure = calculator.plot_power(effect_size=[0.3, 0.5], n_pairs=range(5, 100))
        """
        design = design_arguments(n_pairs, n_unpaired1, n_unpaired2, corr, alpha)
        return self._plot(
            dep_var, ax, method, alternative, effect_size=effect_size, std_ratio=std_ratio, **design
        )


class PartOverTTestPower(MeansPowerCalculator):
    """Power and sample size for the tests of means.

    Every call takes ``method=``: ``"tnew2"`` (the default), ``"weighted_t"``, ``"mmrm"`` or
    ``"paired_t"``. Plan for the test that you will run: with strongly correlated pairs and
    missing values, ``tnew2`` can need twice as many units as the others.

    See Also
    --------
    PartOverDiffInDiffPower : Power for two arms.
    simulate : Power for any method, for non-normal data, and with dropout.
    statsmodels.stats.power.TTestPower : Power for complete pairs.

    Notes
    -----
    The effect size is in units of the samples' SD, ``sqrt((var1 + var2) / 2)``. statsmodels'
    ``TTestPower`` uses the SD of the paired differences: with equal variances, its effect size
    is ours divided by ``sqrt(2 * (1 - corr))``.

    The data are assumed to be normal. The power of ``tnew2`` and ``paired_t`` comes from the
    noncentral t distribution. That of ``weighted_t`` and ``mmrm`` is integrated numerically,
    and needs at least four pairs. The default test is that of [1]_.

    References
    ----------
    .. [1] Derrick, B., Russ, B., Toher, D., & White, P. (2017). Test statistics for the comparison
       of means for two samples that include both paired and independent observations. Journal of
       Modern Applied Statistical Methods, 16(1), 137-157.

    Examples
    --------
    >>> from partoverlap import PartOverTTestPower
    >>> calculator = PartOverTTestPower()
    >>> calculator.solve_recruitment(0.3, corr=0.9, missing1=0.3).n_units
    58
    >>> calculator.solve_recruitment(0.3, corr=0.9, missing1=0.3, method="mmrm").n_units
    28
    """

    _methods = ("tnew2", "weighted_t", "mmrm", "paired_t")


class PartOverDiffInDiffPower(MeansPowerCalculator):
    """Power and sample size for the difference in change between two arms.

    Every size is per arm, and both arms have the same design. Every call takes ``method=``:
    ``"did_t"`` (the default), ``"did_weighted"``, ``"did_mmrm"`` or ``"td"``.

    See Also
    --------
    PartOverTTestPower : Power for one arm.
    PartOverMMRMPower : Power for a randomised trial, adjusted for the baseline.
    simulate : Power for any method, for non-normal data, and with dropout.

    Notes
    -----
    The effect size is the difference between the arms' mean changes, divided by the SD of the
    outcome, ``sqrt((var1 + var2) / 2)``. Sample 1 is the later time, and Sample 2 the earlier.

    The data are assumed to be normal. The power of ``did_t`` and ``td`` comes from the
    noncentral t distribution. That of ``did_weighted`` and ``did_mmrm`` is integrated
    numerically, and needs at least four pairs in each arm. The test ``td`` is that of [1]_.

    References
    ----------
    .. [1] Derrick, B. (2020). Statistical inference with paired observations and independent
       observations in two samples [Doctoral thesis]. University of the West of England, Bristol.

    Examples
    --------
    >>> from partoverlap import PartOverDiffInDiffPower
    >>> PartOverDiffInDiffPower().solve_power(0.5, corr=0.5, power=0.8)  # pairs in each arm
    64
    """

    _methods = ("did_t", "did_weighted", "did_mmrm", "td")
