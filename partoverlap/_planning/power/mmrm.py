"""Power and sample size for a trial that is analysed with the mixed model for repeated measures."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from partoverlap._core.arguments import check_alternative, check_bool, check_number
from partoverlap._core.arrays import Array
from partoverlap._core.distributions import tail_size
from partoverlap._core.errors import format_list, plural
from partoverlap._output.tables.planning import RecruitmentPlan
from partoverlap._planning.power.base import check_arguments, check_values, plot_curves
from partoverlap._planning.power.formulas import noncentral_t_tails, total_power
from partoverlap._planning.power.solver import Power, smallest_size
from partoverlap._results.planning import Recruitment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PartOverMMRMPower:
    """Power and sample size for two arms compared at the last visit with `PartOverMMRM`.

    The planned model is ``"y ~ baseline * visit + arm * visit"``, or without a baseline
    ``"y ~ arm * visit"``, with the default unstructured covariance and Kenward-Roger df. Units
    that drop out still count, through their earlier visits.

    See Also
    --------
    PartOverMMRM : The planned analysis.
    PartOverDiffInDiffPower : Power for the difference in change between two times.

    Notes
    -----
    The large-sample variance is that of [1]_. It is increased to allow for the estimation of the
    covariance and of the baseline's slopes, and the power comes from the noncentral t distribution
    with Satterthwaite's degrees of freedom. The data are assumed to be normal, with the same
    covariance and retention in both arms, and a unit that misses a visit does not return.

    References
    ----------
    .. [1] Lu, K., Luo, X., & Chen, P.-Y. (2008). Sample size estimation for repeated measures
       analysis in randomized clinical trials with missing data. International Journal of
       Biostatistics, 4(1).

    Examples
    --------
    >>> from partoverlap import PartOverMMRMPower
    >>> plan = PartOverMMRMPower().solve_recruitment(0.4, corr=0.6, retention=[0.95, 0.85, 0.8])
    >>> plan.n_units, plan.n_total
    (79, 158)
    """

    def power(
        self,
        effect_size: Any,
        n_units: Any,
        *,
        corr: Any,
        retention: Any,
        baseline: bool = True,
        ratio: Any = 1.0,
        value: Any = 0.0,
        alpha: Any = 0.05,
        alternative: str = "two-sided",
    ) -> Any:
        """Compute the power of a design.

        Parameters
        ----------
        effect_size : float or array_like
            The other arm's mean minus the reference arm's, in SDs at the last visit.
        n_units : float or array_like
            The number of units recruited to the reference arm.
        corr, retention, baseline : float or array_like, array_like, bool
            The visits, as for `solve_recruitment`.
        ratio, value, alpha : float or array_like
            As for `solve_recruitment`.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for the other arm against the reference arm.

        Returns
        -------
        float or ndarray
            The power. Arrays other than `corr` and `retention` are broadcast against each other.

        See Also
        --------
        solve_recruitment : Find the number of units to recruit.

        Examples
        --------
        >>> from partoverlap import PartOverMMRMPower
        >>> round(PartOverMMRMPower().power(0.4, 60, corr=0.6, retention=[0.95, 0.85, 0.8]), 2)
        0.69
        """
        visits = _check_visits(corr, retention, baseline)
        given = check_arguments(
            effect_size=effect_size, n_units=n_units, ratio=ratio, value=value, alpha=alpha
        )
        power = _power(*visits, check_alternative(alternative), **given)
        if np.isnan(power).any():
            raise ValueError(
                f"Too few units reach the last visit: the model needs more than "
                f"{len(visits[0]) + 2} in all, and 2 in each arm. Increase n_units."
            )
        return float(power) if np.ndim(power) == 0 else power

    def solve_recruitment(
        self,
        effect_size: float,
        *,
        corr: Any,
        retention: Any,
        baseline: bool = True,
        ratio: float = 1.0,
        value: float = 0.0,
        alpha: float = 0.05,
        power: float = 0.8,
        alternative: str = "two-sided",
    ) -> Recruitment:
        """Find the number of units to recruit, allowing for dropout.

        Parameters
        ----------
        effect_size : float
            The other arm's mean minus the reference arm's at the last visit, divided by the SD of
            the outcome there. That is neither the SD of the change nor an adjusted one.
        corr : float or array_like
            The correlation between any two visits, or a matrix of them in the order of time,
            which starts with the baseline if `baseline` is true.
        retention : float or list of float
            The proportion of the units that is still measured at each visit after the baseline.
        baseline : bool, default True
            Whether the model adjusts for the outcome at baseline.
        ratio : float, default 1
            The size of the other arm divided by that of the reference arm.
        value : float, default 0
            The difference under the null hypothesis, in SDs. For non-inferiority it is the margin:
            negative with ``alternative="larger"``, and positive with ``"smaller"``.
        alpha : float, default 0.05
            The significance level.
        power : float, default 0.8
            The target power.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for the other arm against the reference arm.

        Returns
        -------
        Recruitment
            Its ``n_units`` is the size of the reference arm, and ``n_total`` that of both.

        See Also
        --------
        power : Compute the power of a given size.

        Examples
        --------
        Non-inferiority with a margin of 0.3 SD, if the arms do not differ:

        >>> from partoverlap import PartOverMMRMPower
        >>> PartOverMMRMPower().solve_recruitment(
        ...     0, corr=0.6, retention=[0.9, 0.8], value=-0.3, alternative="larger", alpha=0.025
        ... ).n_units
        140
        """
        matrix, retained = _check_visits(corr, retention, baseline)
        alternative = check_alternative(alternative)
        given = {"effect_size": effect_size, "ratio": ratio, "value": value}
        given |= {"alpha": alpha, "power": power}
        given = {name: check_number(name, number) for name, number in given.items()}
        known = check_arguments(**given)
        target = float(known.pop("power"))
        gap = given["effect_size"] - given["value"]
        if gap == 0 or alternative == ("smaller" if gap > 0 else "larger"):
            raise ValueError(
                f"An effect_size of {effect_size:g} is part of the null hypothesis, so no size "
                'can detect it. It must be above value with alternative="larger", below it with '
                '"smaller", and otherwise different from it.'
            )
        compute: Power = partial(_power, matrix, retained, alternative, **known)
        n = smallest_size(compute, target, "number of units", coarse=False)
        n_total = n + math.ceil(round(given["ratio"] * n, 6))
        test = "Mixed model for repeated measures, unstructured covariance, Kenward-Roger df"
        plan = RecruitmentPlan(test, 2, alternative, given, tuple(retained), matrix.tolist())
        n_last = n * float(retained[-1])
        reached = float(compute(np.array(n)))
        return Recruitment(n, n_last, 0.0, n - n_last, reached, "unstructured", n_total, plan)

    def plot_power(
        self,
        dep_var: str = "n_units",
        *,
        effect_size: Any,
        n_units: Any,
        corr: Any,
        retention: Any,
        baseline: bool = True,
        ratio: Any = 1.0,
        value: Any = 0.0,
        alpha: Any = 0.05,
        alternative: str = "two-sided",
        ax: Axes | None = None,
    ) -> Figure:
        """Plot power curves, which needs the ``plot`` extra.

        Parameters
        ----------
        dep_var : str, default "n_units"
            The argument on the horizontal axis, which must be a list. One other argument may
            be a list too, for a curve at each of its values. Neither can be `retention`.
        effect_size, n_units : float or array_like
            As for `power`.
        corr, retention, baseline : float or array_like, array_like, bool
            The visits, as for `solve_recruitment`. A flat list of correlations gives curves too.
        ratio, value, alpha : float or array_like
            As for `solve_recruitment`.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            The alternative hypothesis, for the other arm against the reference arm.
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
        >>> from partoverlap import PartOverMMRMPower
        >>> figure = PartOverMMRMPower().plot_power(
        ...     effect_size=[0.3, 0.5], n_units=range(20, 150), corr=0.6, retention=[0.9, 0.8]
        ... )
        """
        given = {"effect_size": effect_size, "n_units": n_units}
        given |= {"ratio": ratio, "value": value, "alpha": alpha}
        power = partial(self.power, retention=retention, baseline=baseline, alternative=alternative)
        if np.ndim(corr) == 1:
            return plot_curves(np.vectorize(power), dep_var, ax, given | {"corr": corr})
        return plot_curves(partial(power, corr=corr), dep_var, ax, given)


def _check_visits(corr: Any, retention: Any, baseline: Any) -> tuple[Array, Array]:
    """Return the correlation matrix, and the retention at each visit after any baseline."""
    baseline = check_bool("baseline", baseline)
    retained = np.atleast_1d(check_values("retention", retention))
    if retained.ndim > 1 or not retained.size or not retained.all():
        raise ValueError(
            "retention must have one proportion above 0 for each visit after the baseline, as in "
            "[0.9, 0.8]. It applies to both arms."
        )
    if (np.diff(retained) > 1e-12).any():
        raise ValueError(
            f"retention cannot rise, as it does in {format_list(retained, 20)}. Give the "
            "proportion of all recruited units that is still measured at each visit."
        )
    size = len(retained) + int(baseline)
    # Rounding can put the diagonal of a computed matrix just above 1.
    matrix = check_values("corr", np.round(corr, 12) if np.ndim(corr) == 2 else corr)
    if not matrix.ndim:
        matrix = np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size):
        first = "the baseline and " if baseline else ""
        raise ValueError(
            f"corr must be one number or a {size} by {size} matrix, for {first}the "
            f"{plural(len(retained), 'visit')} in retention, but it has shape {matrix.shape}."
        )
    if not np.allclose(matrix, matrix.T) or not np.allclose(np.diag(matrix), 1):
        raise ValueError("The matrix corr must be symmetric, with 1 on its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < 1e-8:
        raise ValueError(
            "corr is not positive definite, so no data can have these correlations. Check its "
            f"values, or give one correlation between {-1 / (size - 1):.3g} and 1."
        )
    return matrix, retained


def _power(
    corr: Array,
    retention: Array,
    alternative: str,
    n_units: Array,
    effect_size: Array,
    ratio: Array,
    value: Array,
    alpha: Array,
) -> Array:
    """Compute the power; NaN where too few units reach the last visit.

    Under dropout, the model is a regression of each visit on the arm and the earlier visits, and
    the last visit's difference is a weighted sum of the differences in those regressions.
    """
    # Each regression's share of the last visit's variance, and its number of slopes.
    share = np.linalg.cholesky(corr)[-1, -len(retention) :] ** 2
    n_slopes = np.arange(len(corr))[-len(retention) :]
    n1, n2 = (np.multiply.outer(n, retention) for n in (n_units, ratio * n_units))
    with np.errstate(all="ignore"):
        size = 1 / n1 + 1 / n2
        # An estimated slope adds its error times the chance imbalance of the arms, which only
        # the baseline has in full: at an earlier visit, it is that of the units who stayed.
        imbalance = n_slopes * size - (np.cumsum(size, axis=-1) - size)
        variance = (size + imbalance / (n1 + n2 - n_slopes - 3)) @ share
        terms = share * size
        df_each = n1 + n2 - n_slopes[0] - 2
        earlier = np.cumsum(terms * size, axis=-1) - terms * size
        df = terms.sum(axis=-1) ** 2 / ((terms**2 + 2 * share * earlier) / df_each).sum(axis=-1)
        shift = (effect_size - value) / np.sqrt(variance)
        tails = noncentral_t_tails(shift, df, tail_size(alpha, alternative))
    is_testable = ((n1 + n2 > n_slopes + 3) & (np.minimum(n1, n2) >= 2)).all(axis=-1)
    return np.where(is_testable, total_power(*tails, alternative), np.nan)
