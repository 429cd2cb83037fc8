"""The estimand of a mixed model for repeated measures."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ...base import RelativeEfficiencyEstimator
from ...inference.choice import StrategyChoice
from ...inputs.parameters import FoldChoice, LearnerChoice, Seed
from ...inputs.sample import Sample
from ...learners.choice import check_learner
from ...records.outcome_fit import OutcomeFit
from ...text.notes import Notes
from ...text.parameter_checks import check_choice
from ...trial.procedure import Procedure, TrialOutcome
from ..means.fit import ScoredAnalysis
from .analysis import STANDARD_ERRORS, RepeatedContrast, StandardError
from .fit import RepeatedAnalysis
from .reading import VisitWeights, read_repeated, read_visit_weights


class RepeatedMeasures(RelativeEfficiencyEstimator):
    r"""The gain from adjustment in a mixed model for repeated measures (MMRM).

    y is a frame with a column for each visit after baseline, in order, and NaN for a gap. The model has an
    unstructured covariance, and crosses the arm and each covariate with the visit. With c the contrast of
    the visits, L the Cholesky factor of a covariance and :math:`g_j` the completion,

    .. math::

        \sigma^2(\Sigma) = \sum_j (c'L)_j^2 / g_j, \qquad \phi = \sigma^2(\Sigma) / \sigma^2(\Sigma + B'VB),

    where B are the slopes and V is the covariates' covariance. The outcome must be the one that the
    unadjusted analysis would use: a score and its change from baseline gain very differently. Binary and
    ordinal outcomes over time are not covered.

    Parameters
    ----------
    visit_weights : None, "mean" or sequence, default None
        The contrast: the last visit alone, the mean of the visits, or a weight for each.
    completion : sequence, optional
        The share of the trial's patients who are still seen at each visit. By default the external data's.
    standard_error : {None, "model", "kenward-roger", "sandwich"}, default None
        That of the trial's analysis. The sandwich is bias-reduced, and holds where the arms' variances
        differ. ``None`` is the model's, but a plan with unequal arms or unequal ``sd`` prespecifies the
        sandwich.
    learner : None, str or estimator, default None
        By default the covariates enter linearly. Any learner, ``"series"`` included, gives a cross-fitted
        score that is the model's one covariate.
    cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.

    See Also
    --------
    AverageTreatmentEffect : The same for one visit.

    References
    ----------
    .. [1] Lu, Luo and Chen, "Sample size estimation for repeated measures analysis in randomized clinical
           trials with missing data", International Journal of Biostatistics, 2008.

    Examples
    --------
    >>> from relative_efficiency import RepeatedMeasures, datasets
    >>> X, y = datasets.simulate_repeated_measures(1000)
    >>> plan = RepeatedMeasures().fit(X, y).plan(effect=-3)
    >>> plan.n_recommended < plan.n_unadjusted
    True
    """

    def __init__(
        self,
        *,
        visit_weights: VisitWeights = None,
        completion: ArrayLike | None = None,
        standard_error: StandardError | None = None,
        learner: LearnerChoice = None,
        cv: FoldChoice = "auto",
        ci: StrategyChoice = "wald",
        confidence_level: float = 0.95,
        bias_correction: bool = True,
        preprocess: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.visit_weights = visit_weights
        self.completion = completion
        self.standard_error = standard_error
        self.learner = learner
        self.cv = cv
        self.ci = ci
        self.confidence_level = confidence_level
        self.bias_correction = bias_correction
        self.preprocess = preprocess
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _estimand(self) -> str:
        return "difference in repeated measures"

    def check_parameters(self) -> None:
        super().check_parameters()
        check_learner("learner", self.learner)
        if self.standard_error is not None:
            check_choice("standard_error", self.standard_error, list(STANDARD_ERRORS))

    def _as_now_set(self, fitted: Procedure) -> Procedure:
        assert isinstance(fitted, RepeatedContrast)
        return replace(fitted, standard_error=self.standard_error)

    def _is_working_model(self) -> bool:
        return self.learner is None and (self.cv is None or (isinstance(self.cv, str) and self.cv == "auto"))

    def _always_through_a_score(self) -> bool:
        return not self._is_working_model()

    def _analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        analysis = RepeatedAnalysis(
            visit_weights=self.visit_weights,
            completion=self.completion,
            bias_correction=self.bias_correction,
            standard_error=self.standard_error,
        )
        if self._is_working_model():
            return analysis.analyse(sample, notes)
        scored = ScoredAnalysis(
            adjustment="working" if self.learner is None else "full",
            learner=self.learner,
            cv=self.cv,
            bias_correction=self.bias_correction,
            n_jobs=self.n_jobs,
        )
        return analysis.learn_score(scored, sample, seed, notes)

    def _read_trial(self, sample: Sample, notes: Notes) -> TrialOutcome:
        labels = read_repeated(sample.y, notes).labels
        weights = read_visit_weights(self.visit_weights, labels)
        return RepeatedContrast(tuple(labels), tuple(weights.tolist()), self.standard_error).read(
            sample, notes
        )
