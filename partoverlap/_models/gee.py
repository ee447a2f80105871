"""Generalised estimating equations, for outcomes of any kind with covariates."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import DataError, Note, Severity, level_name
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.repeated import ModelColumns, read_model_frame
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.matrix import Design, build_design
from partoverlap._gee.families import FAMILIES
from partoverlap._gee.fit import CORRELATIONS, CorrelationError
from partoverlap._linear.means import answer_labels
from partoverlap._linear.regression import Regression
from partoverlap._linear.sandwich import COV_TYPES, Sandwich
from partoverlap._models import gee_fit
from partoverlap._models.regression import RegressionModel, order_notes, sandwich_notes
from partoverlap._results.regression.gee import GEEOptions, PartOverGEEResults


class PartOverGEE(RegressionModel):
    r"""Generalised estimating equations: any kind of outcome, with covariates, clusters or weights.

    The model is for the mean in the population, such as the percentage who smoke [1]_. Its
    standard errors allow for any correlation within a unit or a cluster, and by default stay
    valid with few clusters [2]_ [3]_. It assumes that whether a value is missing depends only on
    the terms of the model. Build it with `from_formula`.

    See Also
    --------
    PartOverMMRM : For a continuous outcome, where dropout may depend on earlier values.
    PartOverProportionTest : Two proportions without covariates.

    Notes
    -----
    The mean :math:`\mu` has :math:`g(\mu) = x'\beta`, where the link :math:`g` is the logit, the
    logarithm or the identity. An ordinal outcome has proportional odds:
    :math:`\operatorname{logit} P(y \le k) = \theta_k - x'\beta`. The working correlation is
    estimated as in R's geepack, and the bias-reduced errors are clubSandwich's CR2.

    References
    ----------
    .. [1] Liang, K.-Y., & Zeger, S. L. (1986). Longitudinal data analysis using generalized
       linear models. Biometrika, 73(1), 13-22.
    .. [2] Bell, R. M., & McCaffrey, D. F. (2002). Bias reduction in standard errors for linear
       regression with multi-stage samples. Survey Methodology, 28(2), 169-181.
    .. [3] Pustejovsky, J. E., & Tipton, E. (2018). Small-sample methods for cluster-robust
       variance estimation and hypothesis testing in fixed effects models. Journal of Business and
       Economic Statistics, 36(4), 672-683.

    Examples
    --------
    >>> from partoverlap import PartOverGEE, datasets
    >>> data = datasets.load_classes()
    >>> res = PartOverGEE.from_formula(
    ...     "smokes ~ arm * wave + age", data, "pupil", "wave", event="yes", cluster="room"
    ... ).fit()
    >>> res.contrasts("arm", by="wave").summary_frame()["estimate"].round(2).tolist()
    [-0.1, -0.23, -0.14]
    """

    _settings: str  # the family
    _corr: str | None

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        within: Any,
        *,
        family: str | None = None,
        event: Any = None,
        corr: str | None = None,
        cluster: Any = None,
        weights: Any = None,
        exposure: Any = None,
        baseline: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverGEE:
        """Build the model from a long table, with a row for each unit and visit.

        Parameters
        ----------
        formula : str
            As in statsmodels, such as ``"y ~ baseline + arm * visit"``. A formula is Python code,
            so never take one from a source that you do not trust.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        within : str
            The column that says which visit a row is. It need not be in the formula.
        family : {"binomial", "ordinal", "poisson", "gaussian"}, optional
            The kind of outcome. It can be left out with `event`, a boolean outcome, or an ordered
            categorical.
        event : label, optional
            The answer of a yes/no outcome whose probability is modelled.
        corr : {"independence", "exchangeable", "ar1", "unstructured"}, optional
            The working correlation of a unit's visits. The default is exchangeable. An ordinal
            outcome, and weights that change within a unit, take only independence.
        cluster : str, optional
            A column that groups the ids, such as the class or the site.
        weights : str, optional
            A column of sampling weights. Estimates are weighted, and counts are not.
        exposure : str, optional
            A column with the time at risk of each count, so that the means are rates.
        baseline : label, optional
            A level of `within`. The outcome there becomes a covariate, which the formula calls
            ``baseline``, and those rows stop being outcomes.
        subset : array_like, optional
            A boolean for each row, or labels of the index.
        duplicates : {"raise", "mean", "median", "first", "last"}, default "raise"
            What to do with an id that has several values at one visit.
        id_match : {"loose", "exact"}, optional
            Whether ids that differ only in letter case or leading zeros are one unit or two.
            By default they are an error.
        eval_env : int or patsy.EvalEnvironment, default 0
            Where the formula's functions and constants are found; 0 is the caller.

        Returns
        -------
        PartOverGEE
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        PartOverMMRM.from_formula : The mixed model, which reads its data in the same way.

        Examples
        --------
        >>> from partoverlap import PartOverGEE, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverGEE.from_formula(
        ...     "absences ~ arm * wave", data, "pupil", "wave", family="poisson", exposure="days"
        ... )
        >>> model.fit().n_units
        180
        """
        family = None if family is None else check_choice("family", family, FAMILIES)
        request = FormulaInput.from_call(locals(), partial(gee_fit.code_outcome, family, event))
        corr = None if corr is None else check_choice("corr", corr, CORRELATIONS)
        columns = ModelColumns(within, baseline, None, cluster, weights, exposure)
        design = build_design(read_model_frame(request, columns))
        family = family or ("binomial" if design.frame.labels.event else "ordinal")
        if family in ("binomial", "ordinal") and duplicates in ("mean", "median"):
            raise DataError(
                f'Repeated answers have no {duplicates}. Pass duplicates="first" or "last".'
            )
        gee_fit.check_outcome(design, family)
        gee_fit.choose_correlation(design.frame, family, corr)
        return cls._from_design(design, _settings=family, _corr=corr)

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, which for an ordinal outcome start with the thresholds."""
        thresholds = self._thresholds(self._design.frame)
        return [*thresholds, *self._design.names[bool(thresholds) :]]

    def fit(self, cov_type: str = "bias_reduced") -> PartOverGEEResults:
        """Solve the estimating equations.

        Parameters
        ----------
        cov_type : {"bias_reduced", "robust"}, default "bias_reduced"
            The bias-reduced sandwich with Satterthwaite's df, or the usual sandwich with z-tests,
            as in statsmodels and geepack, which needs about 50 clusters or more.

        Returns
        -------
        PartOverGEEResults
            The coefficients, with methods for means, contrasts and tests.

        Raises
        ------
        DataError
            If a cell has no events or only events, or the named correlation cannot be estimated.

        Warns
        -----
        PartOverWarning
            If a coefficient has fewer than 4 degrees of freedom.

        See Also
        --------
        PartOverGEEResults.contrasts : Differences in percentages, risk ratios and odds ratios.

        Examples
        --------
        >>> from partoverlap import PartOverGEE, datasets
        >>> data = datasets.load_classes()
        >>> model = PartOverGEE.from_formula("smokes ~ wave", data, "pupil", "wave", event="yes")
        >>> model.fit("robust").use_t
        False
        """
        cov_type = check_choice("cov_type", cov_type, COV_TYPES)
        result = self._fit_design(self._design, GEEOptions(self._settings, self._corr, cov_type))
        self._warn(result._notes)
        return result

    def _refit(self, frame: ModelFrame, options: GEEOptions) -> PartOverGEEResults:
        design = build_design(frame)
        gee_fit.check_outcome(design, options.family)
        return self._fit_design(design, options._replace(corr=self._corr))

    def _thresholds(self, frame: ModelFrame) -> list[str]:
        answers = map(level_name, answer_labels(frame) if self._settings == "ordinal" else ())
        return [f"{low}|{high}" for low, high in pairwise(answers)]

    def _fit_design(self, design: Design, options: GEEOptions) -> PartOverGEEResults:
        frame, family = design.frame, options.family
        notes = [*self._notes_on(design), *sandwich_notes(design, options.cov_type)]
        corr = gee_fit.choose_correlation(frame, family, options.corr)
        weights = frame.used_weights
        weights = weights / weights.max()
        try:
            fit = gee_fit.solve(design, family, corr, weights)
        except CorrelationError:
            fact = f"The {corr} working correlation could not be estimated from these data"
            if options.corr is not None:
                raise DataError(
                    f"{fact}: it is not positive definite, or the search did not converge. Use "
                    'corr="independence", or a simpler correlation.'
                ) from None
            remedy = 'Pass corr="independence" to choose that yourself.'
            notes.append(Note(f"{fact}, so independence was used.", Severity.WARNING, remedy))
            corr = "independence"
            fit = gee_fit.solve(design, family, corr, weights)
        remedy = "Use another working correlation, if that matters."
        notes += order_notes(frame, corr == "ar1", "the AR(1) working correlation", remedy)
        notes += gee_fit.dropout_notes(design, family)
        if family == "ordinal" and frame.labels.answers:
            notes.append(gee_fit.order_note(frame))

        options = options._replace(corr=corr)
        n_lines = len(fit.residuals) // len(weights)  # several for a value of an ordinal outcome
        clusters, weights = np.repeat(frame.cluster_codes, n_lines), np.repeat(weights, n_lines)
        coefficients = Sandwich(
            fit.estimates,
            fit.exog,
            fit.residuals,
            clusters,
            options.cov_type,
            weights,
            fit.correction,
        )
        regression = Regression(
            design,
            coefficients,
            gee_fit.describe_model(design, options),
            tuple(notes),
            link=gee_fit.MODELS[family][0],
            thresholds=self._thresholds(frame),
            weighting="counterfactual",
            is_sandwich=True,
        )
        return PartOverGEEResults(self, regression, options, fit.correlation, fit.scale)
