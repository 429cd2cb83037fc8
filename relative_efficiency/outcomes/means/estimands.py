"""The estimand for a continuous outcome, and the parameters that it shares with the ordinal ones."""

from abc import abstractmethod
from typing import Any

from ...base import RelativeEfficiencyEstimator
from ...inference.choice import StrategyChoice
from ...inference.working_model_trials import Trials
from ...inputs.missing_outcomes import MissingOutcome
from ...inputs.parameters import Adjustment, FoldChoice, LearnerChoice, Seed
from ...inputs.sample import Sample
from ...records.outcome_fit import OutcomeFit
from ...text.notes import Notes
from ...trial.procedure import TrialOutcome
from .fit import ScoredAnalysis, ScoredOutcome
from .scores import score_numbers


class FullyObservedEstimator(RelativeEfficiencyEstimator):
    def __init__(
        self,
        *,
        adjustment: Adjustment = "full",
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
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing_outcome = missing_outcome

    @abstractmethod
    def _read_outcome(self, sample: Sample, notes: Notes) -> ScoredOutcome:
        """Check y, and score it."""

    def check_parameters(self) -> None:
        super().check_parameters()
        scored_analysis(self).check()

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        return scored_analysis(self).analyse(sample, self._read_outcome(sample, notes), seed, notes)

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        return self._read_outcome(sample, notes).trial

    def _trials(self, sample: Sample) -> Trials:
        return scored_analysis(self).trials(sample, self._read_outcome(sample, Notes()))


def scored_analysis(estimator: Any) -> ScoredAnalysis:
    return ScoredAnalysis(
        adjustment=estimator.adjustment,
        learner=estimator.learner,
        cv=estimator.cv,
        bias_correction=estimator.bias_correction,
        n_jobs=estimator.n_jobs,
    )


class AverageTreatmentEffect(FullyObservedEstimator):
    r"""The gain from adjustment for a difference in means, :math:`E(Y \mid treated) - E(Y \mid control)`.

    Fully adjusted, :math:`\phi = E\,var(Y \mid W) / var(Y)`. With the working model, the numerator is the
    residual variance of least squares.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or a linear model.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    MannWhitney : A comparison by ranks, for a skewed outcome.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets
    >>> estimator = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes())
    >>> print(f"{estimator.relative_efficiency_:.3f} ({estimator.confidence_set_})")
    0.493 (0.433 to 0.558)
    """

    def _estimand(self) -> str:
        return "average treatment effect"

    def _read_outcome(self, sample: Sample, notes: Notes) -> ScoredOutcome:
        return score_numbers(sample, notes)
