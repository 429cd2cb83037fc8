"""The estimand for counts of events."""

from typing import cast

from ...base import RelativeEfficiencyEstimator
from ...core.arrays import Array
from ...inference.choice import StrategyChoice
from ...inputs.missing_outcomes import MissingOutcome
from ...inputs.parameters import Adjustment, FoldChoice, LearnerChoice, Seed
from ...inputs.sample import Sample
from ...inputs.trial_censoring import Recruitment, TrialCensoring
from ...inputs.values import Outcome
from ...learners.choice import check_adjustment
from ...records.outcome_fit import OutcomeFit
from ...text.messages import InputError, named
from ...text.notes import Notes, counted
from ...text.parameter_checks import check_number
from ...trial.procedure import TrialOutcome
from .analysis import RatioOfRates
from .fit import CountAnalysis
from .reading import read_counts


class RateRatio(RelativeEfficiencyEstimator):
    r"""The gain from adjustment for the ratio of the arms' event rates, :math:`\sum N / \sum T`.

    No effect is 1. y is the counts N, or a frame with the columns ``count`` and ``exposure`` (T). With r the
    fitted rate, t the trial's follow-up and :math:`c = \sum T^2 / (t \sum T)`,

    .. math:: \phi = E\{(N - r(W) T)^2 + (c - 1) N\} / E\{(N - \lambda T)^2 + (c - 1) N\}.

    Where the exposure depends on the covariates, each patient is weighted by the inverse of that expected.
    Where t differs from the exposures, this assumes that each patient's own rate is constant in time.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or Poisson regression with an offset.
    follow_up : float or TrialCensoring, optional
        How long the trial follows each patient, in the exposure's unit. By default the mean exposure. With a
        :class:`TrialCensoring` the times differ, which adds the dispersion times their squared coefficient of
        variation to both variances.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    HazardRatio : For the time to the first event.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752.

    Examples
    --------
    >>> import numpy as np
    >>> from relative_efficiency import RateRatio
    >>> X = np.repeat([[0], [1]], 500, axis=0)
    >>> counts = np.concatenate([np.tile([0, 2], 250), np.tile([2, 4], 250)])
    >>> round(RateRatio(adjustment="working").fit(X, counts).relative_efficiency_, 2)
    0.5
    """

    def __init__(
        self,
        *,
        adjustment: Adjustment = "full",
        follow_up: float | TrialCensoring | None = None,
        learner: LearnerChoice = None,
        cv: FoldChoice = "auto",
        ci: StrategyChoice = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        missing_outcome: MissingOutcome = "error",
    ) -> None:
        self.adjustment = adjustment
        self.follow_up = follow_up
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing_outcome = missing_outcome

    def _estimand(self) -> str:
        return "rate ratio"

    def check_parameters(self) -> None:
        super().check_parameters()
        check_adjustment(self.adjustment, self.learner)
        if isinstance(self.follow_up, TrialCensoring):
            recruitment = Recruitment.of(self.follow_up)
            if recruitment is None or not recruitment.duration:
                raise InputError(
                    f"A trial of counts needs an end. Give {named('follow_up')}, the time from its last "
                    "entry to "
                    f"its end{named('Python only', ', in the TrialCensoring')}."
                )
        elif self.follow_up is not None:
            check_number("follow_up", self.follow_up, 0)

    def _usable_rows(self, y: Outcome, notes: Notes) -> Array:
        exposed = read_counts(y).exposure > 0
        if not exposed.all():
            notes.add(f"{counted(int((~exposed).sum()), 'patient')} with no exposure and no events left out.")
        return exposed

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        recruitment = Recruitment.of(self.follow_up)
        analysis = CountAnalysis(
            adjustment=self.adjustment,
            follow_up=cast(float | None, self.follow_up) if recruitment is None else recruitment.moments[0],
            recruitment=recruitment,
            learner=self.learner,
            cv=self.cv,
            bias_correction=self.bias_correction,
            n_jobs=self.n_jobs,
        )
        return analysis.analyse(sample, seed, notes)

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return RatioOfRates().read(sample, notes)
