"""The mixed model for repeated measures."""

from __future__ import annotations

from typing import Any

from partoverlap._core.arguments import check_choice
from partoverlap._core.errors import issue_warnings
from partoverlap._data.formula.expressions import capture_environment
from partoverlap._data.layouts.long import FormulaInput
from partoverlap._data.layouts.repeated import RepeatedInput, VisitColumns, read_repeated
from partoverlap._data.values.outcomes import code_numbers
from partoverlap._mmrm.covariance import STRUCTURES
from partoverlap._mmrm.fit import fit_repeated_measures, validate_fit_options
from partoverlap._results.repeated.mmrm import PartOverMMRMResults


class PartOverMMRM:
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

    The methods of ``fit(df_method=...)`` are:

    - ``"kenward_roger"`` (default): adjusted standard errors and degrees of freedom [1]_.
    - ``"satterthwaite"``: approximate degrees of freedom, with unadjusted standard errors [2]_.

    See Also
    --------
    PartOverAnova : A test of several levels without covariates.
    PartOverDiffInDiff : Two arms measured at two times.
    statsmodels.regression.mixed_linear_model.MixedLM : Models with random effects.

    Notes
    -----
    The values of unit :math:`i` are :math:`y_i \sim N(X_i \beta, \Sigma_i)`, where
    :math:`\Sigma_i` holds the rows and columns of :math:`\Sigma` for the visits that it has. The
    Kenward-Roger adjustment has the linear form of SAS's ``ddfm=kr(linear)`` and of
    ``vcov="Kenward-Roger-Linear"`` in R's mmrm, whose conventions it follows.

    A model can have up to 60 visits, 300 coefficients and 500 covariance parameters.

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

    _input: RepeatedInput
    _cov: str

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            'Build this model from a long table, as in PartOverMMRM.from_formula("y ~ arm * '
            'visit", data, id="subject", within="visit").'
        )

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
            ``"compound_symmetry"``, ``"ar1"``, ``"toeplitz"``, or one of the last three with the
            prefix ``"heterogeneous_"``. The class describes them. A lag counts visits, and not
            time.
        cov_by : str, optional
            A column that is constant within each id. Each of its groups gets its own covariance.
        baseline : label, optional
            A level of `within`. The outcome there becomes a covariate, which the formula calls
            ``baseline``, and those rows stop being outcomes. It is on the outcome's scale, so
            with ``np.log(y)`` it is a logarithm. If the outcome itself uses it, as in
            ``I(y - baseline)``, it is the untransformed `y`.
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
        environment = capture_environment(eval_env)
        request = FormulaInput(
            formula, data, id, subset, duplicates, id_match, environment, code_numbers
        )
        model = cls.__new__(cls)
        model._cov = check_choice("cov", cov, STRUCTURES)
        model._input = read_repeated(request, VisitColumns(within, cov_by, baseline))
        issue_warnings(model._input.data.notes)
        return model

    @property
    def endog_names(self) -> str:
        """The outcome's name."""
        return self._input.data.outcome

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients."""
        return list(self._input.design.matrix.columns)

    def __repr__(self) -> str:
        data = self._input.data
        return f"<{type(self).__name__}: {data.formula}, within {data.within}, {self._cov}>"

    def fit(
        self, df_method: str | None = None, *, reml: bool = True, information: str = "observed"
    ) -> PartOverMMRMResults:
        """Estimate the covariance and the coefficients.

        Parameters
        ----------
        df_method : {"kenward_roger", "satterthwaite"}, optional
            The method for standard errors and degrees of freedom. The default is Kenward-Roger
            under REML, and Satterthwaite, the only choice, under maximum likelihood.
        reml : bool, default True
            Whether to use restricted maximum likelihood. Pass False to compare formulas by AIC.
        information : {"observed", "expected"}, default "observed"
            The information matrix of the covariance parameters: observed as in SAS and R's mmrm,
            or expected as in R's pbkrtest and the two-sample key ``"mmrm"``.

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
        options = validate_fit_options(self._cov, df_method, reml, information)
        data = self._input.data
        result = PartOverMMRMResults(self, fit_repeated_measures(data, options))
        issue_warnings(note for row in result._rows for note in row.notes if note not in data.notes)
        return result
