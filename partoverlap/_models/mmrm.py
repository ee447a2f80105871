"""The mixed model for repeated measures."""

from __future__ import annotations

from typing import Any

import numpy as np

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import Severity, quote
from partoverlap._core.estimates import MethodDescription
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.repeated import ModelColumns, read_model_frame
from partoverlap._data.model_frame import ModelFrame
from partoverlap._design.checks import derived_value_notes, design_notes
from partoverlap._design.hypotheses import with_common_baseline
from partoverlap._design.matrix import Design, build_design
from partoverlap._linear.regression import Coefficients, Regression
from partoverlap._linear.sandwich import Sandwich
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import FitOptions, fit_repeated_measures
from partoverlap._models import mmrm_fit
from partoverlap._models.options import explain_options
from partoverlap._models.regression import RegressionModel, sandwich_notes
from partoverlap._results.regression.mmrm import PartOverMMRMResults


@explain_options
class PartOverMMRM(RegressionModel):
    r"""A mixed model for repeated measures: covariates, any number of visits, and dropout.

    The mean is linear in the terms of a formula, and the visits of one unit have a covariance
    matrix that is estimated from the data. Every observed value is used. The results are valid if
    values are missing at random, which allows dropout to depend on earlier values. Build the
    model with `from_formula`.

    The covariance structures of ``from_formula(cov=...)`` are:

    - ``"unstructured"`` (default): a variance for each visit, and a correlation for each pair.
    - ``"compound_symmetry"``: one variance and one correlation.
    - ``"heterogeneous_compound_symmetry"``: the same with a variance for each visit.
    - ``"ar1"``: one variance, and a correlation that decays geometrically with the lag.
    - ``"heterogeneous_ar1"``: the same with a variance for each visit.
    - ``"toeplitz"``: one variance, and a correlation for each lag.
    - ``"heterogeneous_toeplitz"``: the same with a variance for each visit.
    - ``"spatial_exponential"``: like ``"ar1"``, but with the real time between two visits.

    The methods of ``fit(df_method=...)`` are:

    - ``"kenward_roger"`` (default): adjusted standard errors and degrees of freedom [1]_.
    - ``"satterthwaite"``: approximate degrees of freedom, with unadjusted standard errors [2]_.

    See Also
    --------
    PartOverGEE : For a yes/no, ordered or count outcome, or sampling weights.
    PartOverMultiMMRM : The same model for each of many outcomes.
    PartOverAnova : A test of several levels without covariates.
    PartOverDiffInDiff : Two arms measured at two times.
    statsmodels.regression.mixed_linear_model.MixedLM : Models with random effects.

    Notes
    -----
    The values of unit :math:`i` are :math:`y_i \sim N(X_i \beta, \Sigma_i)`, where
    :math:`\Sigma_i` holds the rows and columns of :math:`\Sigma` for the visits that it has. The
    Kenward-Roger adjustment has the linear form of SAS's ``ddfm=kr(linear)`` and of
    ``vcov="Kenward-Roger-Linear"`` in R's mmrm, whose conventions it follows.

    A model can have up to 60 visits, 300 coefficients and 500 covariance parameters, and
    its values times its coefficients can be at most 1,000,000,000.

    References
    ----------
    .. [1] Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from
       restricted maximum likelihood. Biometrics, 53(3), 983-997.
    .. [2] Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance
       components. Biometrics Bulletin, 2(6), 110-114.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> growth = datasets.load_growth()
    >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", growth, "subject", "age").fit()
    >>> res.contrasts("sex", by="age").summary_frame()["estimate"].round(2).tolist()
    [1.69, 1.59, 2.63, 3.38]
    """

    _settings: str  # the key of the structure
    _common_baseline: tuple[Any, Any] | None

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        id: Any,
        within: Any,
        *,
        cov: str = "unstructured",
        cov_by: Any = None,
        baseline: Any = None,
        common_baseline: Any = None,
        cluster: Any = None,
        subset: Any = None,
        duplicates: str = "raise",
        id_match: str | None = None,
        eval_env: Any = 0,
    ) -> PartOverMMRM:
        """Build the model from a long table, with a row for each unit and visit.

        Parameters
        ----------
        formula : str
            As in statsmodels, such as ``"y ~ baseline + arm * visit"``. A numeric visit is a
            slope; write ``C(visit)`` for a mean at each. A formula is Python code, so never take
            one from a source that you do not trust.
        data : DataFrame
            A pandas or polars frame, an Arrow table or a dict of columns. It is not changed.
        id : str, list of str or array_like
            What identifies a unit: a column or index level, several together, or one id for
            each row.
        within : str
            The column that says which visit a row is. It need not be in the formula. The visits
            are in their declared order, or else in the order of the numbers in their labels.
        cov : str, default "unstructured"
            The structure of the covariance between visits: ``"unstructured"``,
            ``"compound_symmetry"``, ``"ar1"``, ``"toeplitz"``, one of the last three with the
            prefix ``"heterogeneous_"``, or ``"spatial_exponential"``. The class describes them.
            Only the last uses the times of the visits; in the others, a lag counts visits.
        cov_by : str, optional
            A column that is constant within each id. Each of its groups gets its own covariance.
        baseline : label, optional
            A level of `within`. The outcome there becomes a covariate, which the formula calls
            ``baseline``, and those rows stop being outcomes. It is on the outcome's scale, so
            with ``np.log(y)`` it is a logarithm. If the outcome itself uses it, as in
            ``I(y - baseline)``, it is the untransformed `y`.
        common_baseline : tuple, optional
            The arm's column and a level of `within`, as in ``("arm", "week 0")``. The randomised
            arms then have one mean at that visit, which stays an outcome, so that units without
            a baseline count too. This is constrained longitudinal data analysis.
        cluster : str, optional
            A column that groups the ids, such as the class or the site. The standard errors then
            allow for any correlation within a cluster.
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
        PartOverMMRM
            The model, ready to fit.

        Raises
        ------
        DataError
            If the table cannot be analysed as it is. The message gives the remedy.

        See Also
        --------
        PartOverMMRMResults.compare : Fit other covariance structures.

        Examples
        --------
        Adjust the later ages for the measurement at the age of 8:

        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth()
        >>> model = PartOverMMRM.from_formula(
        ...     "distance ~ baseline + sex * C(age)", data, id="subject", within="age", baseline=8
        ... )
        >>> model.fit().nobs
        81
        """
        request = FormulaInput.from_call(locals())
        cov = check_choice("cov", cov, STRUCTURES)
        common_baseline = check_common_baseline(common_baseline, baseline)
        frame = read_model_frame(request, ModelColumns(within, baseline, cov_by, cluster))
        design = constrained_design(frame, common_baseline)
        return cls._from_design(design, _settings=cov, _common_baseline=common_baseline)

    def fit(
        self,
        df_method: str | None = None,
        *,
        reml: bool = True,
        information: str = "observed",
        cov_type: str | None = None,
    ) -> PartOverMMRMResults:
        """Estimate the covariance and the coefficients.

        Parameters
        ----------
        df_method : {"kenward_roger", "satterthwaite"}, optional
            The method for standard errors and degrees of freedom. The default is Kenward-Roger
            under REML, and Satterthwaite, the only choice, under maximum likelihood.
        reml : bool, default True
            Whether to use restricted maximum likelihood. Pass False to compare formulas by AIC.
        information : {"observed", "expected", "joint"}, default "observed"
            The information matrix of the covariance parameters: observed as in SAS and R's mmrm,
            or expected as in R's pbkrtest and the two-sample key ``"mmrm"``. ``"joint"`` is the
            observed information of those parameters and the coefficients together. It keeps the
            Type I error rate when dropout depends on earlier values.
        cov_type : {"model", "bias_reduced", "robust"}, optional
            The covariance of the coefficients: by default the model's own or, with ``cluster``,
            the bias-reduced sandwich with Satterthwaite's df. ``"robust"`` is the usual sandwich
            with z-tests, which needs about 50 clusters or more.

        Returns
        -------
        PartOverMMRMResults
            The coefficients and the covariance, with methods for means, contrasts and tests.

        Raises
        ------
        DataError
            If the data cannot support the covariance structure. The message names another.

        Warns
        -----
        PartOverWarning
            If the fit did not converge.

        See Also
        --------
        PartOverMMRMResults.contrasts : Test differences between marginal means.
        PartOverMMRMResults.anova : Test each term.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth()
        >>> model = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age")
        >>> round(model.fit(reml=False).aic, 1)
        447.5
        """
        frame = self._design.frame
        options = mmrm_fit.fit_options(
            frame, self._settings, df_method, reml, information, cov_type
        )
        result = self._fit_design(self._design, options)
        self._warn(result._notes)
        return result

    def _refit(self, frame: ModelFrame, options: FitOptions) -> PartOverMMRMResults:
        return self._fit_design(constrained_design(frame, self._common_baseline), options)

    def _fit_design(self, design: Design, options: FitOptions) -> PartOverMMRMResults:
        frame, data = design.frame, design.arrays
        notes = list(self._notes_on(design))
        mmrm_fit.check_structure(frame, options.cov)
        is_sandwich = options.cov_type != "model"
        if is_sandwich:
            notes += sandwich_notes(design, options.cov_type)
        fit, (failure,) = fit_repeated_measures(data, options)
        if fit is None:
            on_terms = [note for note in design_notes(design) if note not in frame.notes]
            suspects = [*derived_value_notes(design), *on_terms]
            causes = [note for note in suspects if note.severity >= Severity.CAUTION]
            raise mmrm_fit.failure_error(frame, data.exog.shape[1], options.cov, failure, causes)
        notes += mmrm_fit.model_notes(frame, options.cov)
        if not fit.is_converged[0]:
            notes.append(mmrm_fit.nonconvergence_note(frame, options.cov))
        has_gaps = len(data.units) < frame.counts["n_units"] * data.n_visits
        if has_gaps and options.information != "joint" and fit.coefficients.is_joint_larger()[0]:
            notes.append(mmrm_fit.JOINT_HINT)
        coefficients: Coefficients = fit.coefficients
        if is_sandwich:
            (estimates,) = coefficients.estimates
            residuals = data.endog[0] - data.exog @ estimates
            white = fit.whiten(data, np.column_stack([data.exog, residuals]))
            coefficients = Sandwich(
                estimates, white[:, :-1], white[:, -1], frame.cluster_codes, options.cov_type
            )
        method = self._describe(design, options)
        regression = Regression(design, coefficients, method, tuple(notes), is_sandwich=is_sandwich)
        return PartOverMMRMResults(self, regression, options, fit)

    def _describe(self, design: Design, options: FitOptions) -> MethodDescription:
        return mmrm_fit.describe_model(design, options, self._common_baseline)


def constrained_design(frame: ModelFrame, common_baseline: tuple[Any, Any] | None) -> Design:
    """Build the design, with any common baseline."""
    design = build_design(frame)
    return design if common_baseline is None else with_common_baseline(design, *common_baseline)


def check_common_baseline(common_baseline: Any, baseline: Any) -> tuple[Any, Any] | None:
    """Return the arm's column and the visit, if there is a common baseline."""
    if common_baseline is None:
        return None
    if baseline is not None:
        raise ValueError(
            "baseline= makes a visit a covariate, and common_baseline= keeps it as an outcome. "
            "Use one of the two."
        )
    if isinstance(common_baseline, list | tuple) and len(common_baseline) == 2:
        return common_baseline[0], common_baseline[1]
    raise ValueError(
        "common_baseline must be the arm's column and the baseline visit, as in ('arm', 'week 0'), "
        f"not {quote(common_baseline)}."
    )
