"""The estimand of a log-rank test."""

import numpy as np

from ...base import RelativeEfficiencyEstimator
from ...exceptions import CensoringWarning
from ...inference.choice import StrategyChoice
from ...inference.strategy import ConfidenceStrategy
from ...inputs.follow_up import read_follow_up
from ...inputs.parameters import (
    Adjustment,
    Censoring,
    CensoringLearnerChoice,
    FoldChoice,
    LearnerChoice,
    Seed,
)
from ...inputs.sample import Sample
from ...inputs.trial_censoring import Recruitment
from ...learners.choice import check_adjustment
from ...records.outcome_fit import OutcomeFit
from ...text.messages import InputError, named, setting
from ...text.notes import Notes
from ...text.parameter_checks import check_choice
from ...trial.procedure import Procedure, TrialOutcome
from ..censored.models import CensoredModels
from ..censored.reading import check_horizon
from .analysis import LogRankTest
from .fit import LogRankAnalysis
from .reading import longest_follow_up


class HazardRatio(RelativeEfficiencyEstimator):
    r"""The gain of the covariate-adjusted log-rank test over the plain one, for the marginal hazard ratio.

    The effect is :math:`\theta` in :math:`S_1(t) = S_0(t)^\theta`, so no effect is 1. It is **not** the
    coefficient of a Cox model with covariates. With g a patient's martingale residual in the trial,
    :math:`\phi = 1 - var\{E(g \mid W)\} / var(g)`. The adjusted test modifies that of Ye, Shao and Yi (2024).
    y is a frame with the columns ``time`` and ``event``, or scikit-survival's structured array.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        Predict g by the learner's survival curves, or by least squares.
    horizon : float, optional
        The longest that the trial follows anyone. By default the end of a :class:`TrialCensoring` that has
        a ``follow_up``. With that, an ``accrual`` and no horizon, the trial is event-driven.
    stratified : bool, default False
        Use the log-rank test stratified by ``strata``, which ``fit`` and the analysis then need. The effect
        is the hazard ratio within strata, and the unadjusted analysis is the stratified log-rank test.
    trial_censoring, censoring_learner : optional
        See :class:`RiskDifference`.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.

    See Also
    --------
    TrialCensoring : The trial's accrual, follow-up and dropout.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 4.

    Examples
    --------
    >>> from relative_efficiency import HazardRatio, TrialCensoring, datasets
    >>> X, y = datasets.simulate_survival(2000, random_state=1)
    >>> estimator = HazardRatio(horizon=3, trial_censoring=TrialCensoring(dropout_rate=0.1)).fit(X, y)
    >>> 0.818 in estimator.confidence_set_
    True
    """

    def __init__(
        self,
        *,
        adjustment: Adjustment = "full",
        horizon: float | None = None,
        stratified: bool = False,
        trial_censoring: Censoring = None,
        censoring_learner: CensoringLearnerChoice = None,
        learner: LearnerChoice = None,
        cv: FoldChoice = "auto",
        ci: StrategyChoice = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.adjustment = adjustment
        self.horizon = horizon
        self.stratified = stratified
        self.trial_censoring = trial_censoring
        self.censoring_learner = censoring_learner
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _estimand(self) -> str:
        return "hazard ratio within strata" if self.stratified else "hazard ratio"

    def check_parameters(self) -> None:
        super().check_parameters()
        self._check_trial_parameters()
        self._models().check()

    def _models(self) -> CensoredModels:
        return CensoredModels(
            horizon=longest_follow_up(self.horizon, self.trial_censoring),
            trial_censoring=self.trial_censoring,
            censoring_learner=self.censoring_learner,
            visits=None,
            learner=self.learner,
            cv=self.cv,
            n_jobs=self.n_jobs,
        )

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        recruitment = Recruitment.of(self.trial_censoring)
        analysis = LogRankAnalysis(
            recruitment=recruitment if recruitment and recruitment.accrual and self.horizon is None else None,
            models=self._models(),
            procedure=self._procedure(),
            working=self.adjustment == "working",
            bias_correction=self.bias_correction,
        )
        end = analysis.models.horizon
        if self.horizon is not None and self.horizon > end:
            notes.add(
                f"{setting('horizon', self.horizon)} is past the trial's end at {end:g}, which is its "
                f"accrual plus its follow-up. Every risk, {named('control')} included, is taken to be by "
                f"time {end:g}. Leave {named('horizon')} out, or lengthen {named('follow_up')}.",
                CensoringWarning,
                topic="changes the plan",
            )
        return analysis.analyse(sample, seed, notes)

    def _check_trial_parameters(self) -> None:
        # A finished trial's follow-up is in its data, so it needs no horizon.
        check_choice("stratified", self.stratified, (True, False))
        check_adjustment(self.adjustment, self.learner)

    def _procedure(self) -> LogRankTest:
        return LogRankTest(
            None if self.horizon is None else check_horizon(self.horizon), bool(self.stratified)
        )

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return self._procedure().read(sample, notes)

    def _as_now_set(self, fitted: Procedure) -> Procedure:
        return self._procedure()

    def _for_own_score(self, sample: Sample) -> dict[str, object]:
        follow_up = read_follow_up(sample.y)
        # The risk by the very last event is near 1 for everyone, and would tell the patients apart poorly.
        late = float(np.quantile(follow_up.time[follow_up.event], 0.9))
        return {
            "trial_censoring": None,
            "horizon": min(self.horizon or late, late) or float(follow_up.time.max()),
        }

    def _on_one_score(self) -> dict[str, object]:
        return {"adjustment": "working"}

    def _check_design(self, sample: Sample, strategy: ConfidenceStrategy) -> None:
        super()._check_design(sample, strategy)
        if self.stratified and sample.strata is None:
            raise InputError(
                f"{setting('stratified', True)} needs {named('strata')}. Give the factors of the "
                "randomisation."
            )

    def _cross_fitted(self, sample: Sample, seed: int, notes: Notes, **changes: object) -> OutcomeFit:
        # The score is a function of the covariates alone.
        return super()._cross_fitted(sample, seed, notes, stratified=False, **changes)
