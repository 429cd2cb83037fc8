"""Risks and restricted means: contrasts of a censored time at a horizon, or of a binary outcome."""

import numpy as np

from ...core.contrasts import Contrast, MeanScoreContrast, RiskRatioContrast
from .estimator_bases import RiskEstimator, SurvivalEstimator


class RiskDifference(RiskEstimator):
    r"""The gain from adjustment for the difference in risk at a horizon, :math:`S_0(t) - S_1(t)`.

    The effect is the treated arm's risk less the control arm's. The unadjusted analysis is Kaplan-Meier, and
    the adjusted one is efficient. y is scikit-survival's structured array, or a frame with the columns
    ``time`` and ``event``. With no ``horizon`` y is binary, and its higher level is the event.

    Parameters
    ----------
    horizon : float, optional
        The time at which the arms are compared, in the unit of y's time.
    trial_censoring : TrialCensoring, frozen scipy.stats distribution or callable, optional
        The future trial's censoring; by default none before the horizon. A function ``G(times, X)`` returns
        :math:`P(C \ge t \mid X)`, with a row for each row of X and a column for each time.
    censoring_learner : None, "kaplan-meier" or a survival learner, default None
        The model of the external data's censoring. By default BIC chooses between Kaplan-Meier and Cox.
    time_grid : float or sequence, optional
        The spacing or the times of the trial's visits; by default time is continuous. The horizon is always
        the last visit.
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or a model on the covariates as they are: Cox's, or for a binary y logistic.
    levels : sequence, optional
        For a binary y only: its two labels, with the event last.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome. A censored time has none missing.

    See Also
    --------
    RelativeRisk : The ratio of the same risks.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, appendix A.

    Examples
    --------
    >>> from relative_efficiency import RiskDifference, TrialCensoring, datasets
    >>> X, y = datasets.simulate_survival(2000, random_state=1)
    >>> estimator = RiskDifference(horizon=2, trial_censoring=TrialCensoring(dropout_rate=0.1)).fit(X, y)
    >>> 0.847 in estimator.confidence_set_
    True
    """

    _contrast = "risk difference"

    def _estimand(self) -> str:
        return f"risk difference{self._when()}"

    def _binary_contrast(self) -> Contrast:
        return MeanScoreContrast(np.array([0.0, 1.0]))


class RelativeRisk(RiskEstimator):
    r"""The gain from adjustment for the ratio of risks at a horizon, :math:`\{1 - S_1(t)\} / \{1 - S_0(t)\}`.

    Its relative efficiency is the risk difference's, and so are its variances, which are those of the risks
    themselves. Plans differ: they work on the log scale, where no effect is 1.

    Parameters
    ----------
    horizon, trial_censoring, censoring_learner, time_grid, adjustment, levels : optional
        See :class:`RiskDifference`.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome. A censored time has none missing.

    See Also
    --------
    RiskDifference : The difference of the same risks.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, appendix A.

    Examples
    --------
    >>> from relative_efficiency import RelativeRisk, datasets
    >>> plan = RelativeRisk(horizon=2).fit(*datasets.simulate_survival(2000, random_state=1)).plan(effect=0.8)
    >>> plan.n_adjusted < plan.n_unadjusted
    True
    """

    _contrast = "relative risk"

    def _estimand(self) -> str:
        return f"relative risk{self._when()}"

    def _binary_contrast(self) -> Contrast:
        return RiskRatioContrast()


class RestrictedMeanSurvivalTime(SurvivalEstimator):
    r"""The gain from adjustment for the difference in event-free time, :math:`\int_0^t (S_1 - S_0) du`.

    With a ``time_grid`` the integral is the paper's sum: each visit's survival times the gap since the last.

    Parameters
    ----------
    horizon, trial_censoring, censoring_learner, time_grid, adjustment : optional
        See :class:`RiskDifference`.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.

    See Also
    --------
    HazardRatio : The log-rank test.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, appendix A.

    Examples
    --------
    >>> from relative_efficiency import RestrictedMeanSurvivalTime, TrialCensoring, datasets
    >>> X, y = datasets.simulate_survival(2000, random_state=1)
    >>> estimator = RestrictedMeanSurvivalTime(horizon=3, trial_censoring=TrialCensoring(dropout_rate=0.1))
    >>> 0.823 in estimator.fit(X, y).confidence_set_
    True
    """

    _contrast = "restricted mean"

    def _estimand(self) -> str:
        return f"restricted mean survival time to {self.horizon:g}"
