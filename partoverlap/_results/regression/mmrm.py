"""The result of a mixed model for repeated measures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from partoverlap._core.errors import level_name
from partoverlap._linear.diagnostics import (
    interpret_residuals,
    missing_patterns,
    residuals_by_visit,
)
from partoverlap._linear.regression import Regression, describe_size
from partoverlap._mmrm.fit import FitOptions, MixedFit, information_criteria
from partoverlap._output.tables.layouts import Layout
from partoverlap._output.tables.repeated import ModelDescription, model_layout
from partoverlap._results.diagnostics import ModelDiagnostics
from partoverlap._results.regression.comparison import compare_structures, mixedlm_results
from partoverlap._results.regression.hypotheses import TTestResults
from partoverlap._results.regression.means import MarginalResults
from partoverlap._results.regression.sensitivity import Imputation
from partoverlap._results.table import ResultsTable
from partoverlap._results.tipping import TippingPoint


class PartOverMMRMResults(MarginalResults):
    """The result of a mixed model for repeated measures. It is read-only, and can be pickled.

    `summary` shows the coefficients and the covariance, and `report` the Type III tests. A paper
    usually reports `contrasts`.

    See Also
    --------
    PartOverMMRM : The model.

    Examples
    --------
    >>> from partoverlap import PartOverMMRM, datasets
    >>> growth = datasets.load_growth()
    >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", growth, "subject", "age").fit()
    >>> res.anova().keys()
    ['sex', 'C(age)', 'sex:C(age)']
    """

    _options: FitOptions

    def __init__(
        self, model: Any, regression: Regression, options: FitOptions, fit: MixedFit
    ) -> None:
        super().__init__(model, regression, options)
        self._fit = fit

    @property
    def cov(self) -> str:
        """The key of the covariance structure."""
        return self._options.cov

    @property
    def df_method(self) -> str:
        """``"kenward_roger"`` or ``"satterthwaite"``."""
        return self._options.df_method

    @property
    def reml(self) -> bool:
        """Whether the fit is by restricted maximum likelihood."""
        return self._options.reml

    @property
    def llf(self) -> float:
        """The log-likelihood, which is the restricted one under REML."""
        return self._criteria["llf"]

    @property
    def aic(self) -> float:
        """Akaike's criterion. Under REML it counts only the covariance parameters."""
        return self._criteria["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with the number of units as the sample size."""
        return self._criteria["bic"]

    @property
    def cov_type(self) -> str:
        """``"model"``, ``"bias_reduced"`` or ``"robust"``."""
        return self._options.cov_type

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum of the likelihood."""
        return bool(self._fit.is_converged[0])

    @property
    def cov_within(self) -> pd.DataFrame | dict[Any, pd.DataFrame]:
        """The covariance matrix of the visits; with ``cov_by``, a dict of one for each group."""
        frame = self._design.frame
        sds, correlations = self._fit.sds_and_correlations()
        matrices = list(map(self._by_visit, sds[:, :, None] * correlations * sds[:, None]))
        return dict(zip(frame.group_levels, matrices, strict=True)) if frame.groups else matrices[0]

    def compare(
        self, covs: str | Iterable[str] | None = None, *, factor: Any = None
    ) -> ResultsTable[Any]:
        """Fit the same formula with other covariance structures, as a sensitivity check.

        Parameters
        ----------
        covs : list of str, optional
            Keys of structures, or ``"mixedlm"`` for statsmodels' random-intercept model; by
            default all but ``"spatial_exponential"``. MixedLM takes minutes beyond 40,000 values,
            and then runs only if it is listed.
        factor : str, optional
            The column whose last level is compared with its reference at the last visit. By
            default, the formula's last factor that is constant within units, or else the visit.

        Returns
        -------
        ResultsTable
            Keyed by structure, with AIC, BIC, the test of the formula's last term, and the
            contrast as ``level1 level2 estimate std_error ci_lower ci_upper``. A structure that
            cannot be fitted is a row of NaN, whose note states the reason.

        See Also
        --------
        PartOverMMRM : Describes the structures.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.compare(["unstructured", "ar1"]).summary_frame()["aic"].round(1).to_dict()
        {'unstructured': 353.2, 'ar1': 354.4}
        """
        return compare_structures(self, covs, factor)

    def mixedlm(self) -> Any:
        """Fit statsmodels' MixedLM, with a random intercept for each unit, to the same rows.

        Returns
        -------
        statsmodels.regression.mixed_linear_model.MixedLMResults
            Its parameters have this result's names, so ``summary_col`` aligns the two.
        """
        return mixedlm_results(self)

    def sensitivity(
        self,
        factor: Any,
        *,
        reference: Any,
        strategy: str | Sequence[str] = "jump_to_reference",
        delta: float | Mapping[Any, float] = 0.0,
        variance: str = "anchored",
        progress: bool | None = None,
    ) -> ResultsTable[TTestResults]:
        """Compare the arms under other assumptions about the values after dropout.

        Each missing value is replaced by its conditional mean under a strategy [1]_, and each
        visit is analysed by a regression on the arm and the covariates. The standard errors come
        from the jackknife [2]_, so no random numbers are drawn. Units with no outcome count.

        Parameters
        ----------
        factor : str
            The column of the arms.
        reference : label
            The arm that the others are compared with, and that the strategies borrow from.
        strategy : str or list of str, default "jump_to_reference"
            The mean that is assumed for a unit that drops out. With a list, the jackknife fits
            are computed once for all strategies.

            - ``"missing_at_random"``: that of its own arm.
            - ``"jump_to_reference"``: that of the reference arm, after dropout.
            - ``"copy_reference"``: that of the reference arm, at every visit.
            - ``"copy_increments_in_reference"``: its mean at its last visit, plus the later
              changes in the reference arm.
            - ``"last_mean_carried_forward"``: its mean at its last visit.

        delta : float or dict, default 0
            Added to each value after dropout, in the arms other than the reference, or by arm.
        variance : {"anchored", "jackknife"}, default "anchored"
            ``"anchored"`` is the information-anchored variance, which is close to that of multiple
            imputation with Rubin's rules. ``"jackknife"`` is the variance over repeated
            trials, which is smaller under the strategies that borrow from the reference.
        progress : bool, optional
            Whether to show a progress bar; by default, only if the refits take a while.

        Returns
        -------
        ResultsTable
            Its frame has ``strategy``, the visit, and ``level1 level2 n_imputed estimate
            std_error statistic df pvalue ci_lower ci_upper``. ``n_imputed`` counts the missing
            values of those two arms at that visit.

        See Also
        --------
        tipping_point : The delta at which the conclusion changes.

        References
        ----------
        .. [1] Carpenter, J. R., Roger, J. H., & Kenward, M. G. (2013). Journal of
           Biopharmaceutical Statistics, 23, 1352-1371.
        .. [2] Wolbers, M., et al. (2022). Pharmaceutical Statistics, 21, 1246-1257.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * C(age)", data, "subject", "age").fit()
        >>> table = res.sensitivity("sex", reference="Female")
        >>> round(float(table["jump_to_reference", 14].effect[0]), 1)
        3.5
        """
        imputation = Imputation(self, factor, reference, strategy, variance)
        return imputation.table(delta, progress)

    def tipping_point(
        self,
        factor: Any,
        *,
        reference: Any,
        strategy: str = "missing_at_random",
        variance: str = "anchored",
        alpha: float = 0.05,
        progress: bool | None = None,
    ) -> TippingPoint:
        """Find how far from their predictions the missing values must be to change the conclusion.

        The values after dropout in the arms other than the reference are shifted by delta, until
        the p-value at the last visit crosses `alpha`.

        Parameters
        ----------
        factor : str
            The column of the arms.
        reference : label
            The arm that the others are compared with.
        strategy : str, default "missing_at_random"
            The assumption that predicts the missing values, as in `sensitivity`.
        variance : {"anchored", "jackknife"}, default "anchored"
            As in `sensitivity`.
        alpha : float, default 0.05
            The significance level.
        progress : bool, optional
            Whether to show a progress bar; by default, only if the refits take a while.

        Returns
        -------
        TippingPoint
            The delta for each arm, with a sentence and a plot.

        See Also
        --------
        sensitivity : The results at a given delta.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_classes()
        >>> res = PartOverMMRM.from_formula("score ~ arm * wave", data, "pupil", "wave").fit()
        >>> tipping = res.tipping_point("arm", reference="control")
        >>> "would no longer be significant" in tipping.report()
        True
        """
        if not isinstance(strategy, str):
            raise TypeError("tipping_point takes one strategy. Call it once for each.")
        imputation = Imputation(self, factor, reference, strategy, variance)
        return imputation.tipping_point(alpha, progress)

    def diagnostics(self) -> ModelDiagnostics:
        """Summarise the patterns of missing values and the normalised residuals.

        Returns
        -------
        ModelDiagnostics
            The patterns, the residuals, and the findings in words.

        See Also
        --------
        ModelDiagnostics.plot : Draw a normal quantile plot of the residuals.

        Examples
        --------
        >>> from partoverlap import PartOverMMRM, datasets
        >>> data = datasets.load_growth(missing=True)
        >>> res = PartOverMMRM.from_formula("distance ~ sex * age", data, "subject", "age").fit()
        >>> res.diagnostics().summary_frame()["n"].tolist()
        [19, 21, 20, 26]
        """
        frame = self._design.frame
        residuals = self._fit.whiten(frame.arrays, self.resid.to_numpy()[:, None])[:, 0]
        by_visit, patterns = residuals_by_visit(frame, residuals), missing_patterns(frame)
        notes = list(interpret_residuals(by_visit, patterns))
        return ModelDiagnostics(by_visit, notes, patterns, pd.Series(residuals, self.resid.index))

    @property
    def _criteria(self) -> dict[str, float]:
        llf, n_params = float(self._fit.llf[0]), self._fit.theta.shape[1]
        return information_criteria(llf, n_params, self._design.arrays, self.reml)

    @property
    def _layout(self) -> Layout:  # type: ignore[override]
        frame = self._design.frame
        sds, correlations = self._fit.sds_and_correlations()
        groups = [level_name(level) if frame.groups else "" for level in frame.group_levels]
        model = ModelDescription(
            frame.formula,
            describe_size(self._design),
            frame.within,
            correlations=dict(zip(groups, map(self._by_visit, correlations), strict=True)),
            sds=dict(zip(groups, sds.tolist(), strict=True)),
            estimator="REML" if self.reml else "ML",
            criteria=self._criteria,
        )
        return model_layout(model)
