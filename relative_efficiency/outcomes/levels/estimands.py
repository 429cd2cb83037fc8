"""The estimands for ordinal and binary outcomes."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

from ...core.arrays import Array
from ...core.contrasts import (
    Contrast,
    LogOddsContrast,
    MannWhitneyContrast,
    MeanScoreContrast,
    OddsRatioContrast,
)
from ...inference.choice import StrategyChoice
from ...inputs.missing_outcomes import MissingOutcome
from ...inputs.parameters import Adjustment, FoldChoice, LearnerChoice, Seed
from ...inputs.sample import Sample
from ...inputs.values import Outcome
from ...text.messages import named
from ...text.notes import Notes
from ..means.estimands import FullyObservedEstimator
from ..means.fit import ScoredOutcome
from .fit import score_levels
from .reading import (
    Levels,
    PlannedLevels,
    Scores,
    check_levels,
    level_utilities,
    note_scores,
    note_thin_end_levels,
    plan_levels,
    plan_utilities,
    read_levels,
    refuse_continuous,
)


class OrdinalEstimator(FullyObservedEstimator):
    """The base of the estimands for an outcome in ordered levels. A subclass names its contrast."""

    def __init__(
        self,
        *,
        adjustment: Adjustment = "full",
        levels: Sequence[Hashable] | None = None,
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
        super().__init__(
            adjustment=adjustment,
            learner=learner,
            cv=cv,
            ci=ci,
            confidence_level=confidence_level,
            bias_correction=bias_correction,
            preprocess=preprocess,
            random_state=random_state,
            n_jobs=n_jobs,
            missing_outcome=missing_outcome,
        )
        self.levels = levels

    @abstractmethod
    def _contrast(self, levels: Levels, sample: Sample, notes: Notes) -> Contrast:
        """The effect as a function of the two arms' CDFs over the levels that occur."""

    def _planned_levels(self, levels: Levels, contrast: Contrast) -> PlannedLevels:
        """How a trial's levels will be ordered and scored, whichever of them it turns out to have."""
        return plan_levels(levels, contrast.scores if isinstance(contrast, MeanScoreContrast) else None)

    def _rescorer(self, levels: Levels) -> Callable[[Outcome], Array] | None:
        """How new patients are scored, if not by the thresholds between these levels."""
        return None

    def _read_outcome(self, sample: Sample, notes: Notes) -> ScoredOutcome:
        levels = read_levels(sample.y, self.levels, notes)
        check_levels(levels, working=self.adjustment == "working")
        contrast = self._contrast(levels, sample, notes)
        outcome = score_levels(levels, contrast, self._planned_levels(levels, contrast), sample)
        rescore = self._rescorer(levels)
        return outcome if rescore is None else replace(outcome, rescore=rescore)


class DifferenceInMeans(OrdinalEstimator):
    r"""The gain from adjustment for a difference in mean score; for a binary outcome, the risk difference.

    The effect is :math:`E\{u(Y) \mid treated\} - E\{u(Y) \mid control\}`, and fully adjusted
    :math:`\phi = E\,var\{u(Y) \mid W\} / var\{u(Y)\}`.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or a proportional-odds (for two levels, logistic) model.
    levels : sequence, optional
        The levels from lowest to highest. Numbers, booleans and an ordered Categorical need none.
    scores : sequence or mapping, optional
        :math:`u` at each level, rising or falling. By default two levels score 0 and 1, numbers score
        themselves, and labels score 1, 2, 3 and so on.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    RiskDifference : The same for a binary or censored outcome.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.

    Examples
    --------
    >>> from relative_efficiency import DifferenceInMeans, datasets
    >>> X, y = datasets.hospital_population()
    >>> round(DifferenceInMeans(adjustment="working").fit(X, y).relative_efficiency_, 3)
    0.84
    """

    def __init__(
        self,
        *,
        adjustment: Adjustment = "full",
        levels: Sequence[Hashable] | None = None,
        scores: Scores = None,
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
        super().__init__(
            adjustment=adjustment,
            levels=levels,
            learner=learner,
            cv=cv,
            ci=ci,
            confidence_level=confidence_level,
            bias_correction=bias_correction,
            preprocess=preprocess,
            random_state=random_state,
            n_jobs=n_jobs,
            missing_outcome=missing_outcome,
        )
        self.scores = scores

    def _estimand(self) -> str:
        return "difference in means"

    def _contrast(self, levels: Levels, sample: Sample, notes: Notes) -> Contrast:
        refuse_continuous(levels, named("DifferenceInMeans"), named("AverageTreatmentEffect"))
        scores = level_utilities(levels, self.scores, levels.positions)
        note_scores(levels, scores, notes)
        return MeanScoreContrast(scores)

    def _planned_levels(self, levels: Levels, contrast: Contrast) -> PlannedLevels:
        return plan_utilities(levels, self.scores)

    def _rescorer(self, levels: Levels) -> Callable[[Outcome], Array]:
        return partial(_score_by_utility, levels, self.scores)


class MannWhitney(OrdinalEstimator):
    r"""The gain from adjustment for the Mann-Whitney effect, :math:`P(Y_1 > Y_0) + P(Y_1 = Y_0) / 2`.

    :math:`Y_1` is a treated patient's outcome and :math:`Y_0` a control's, so no effect is 0.5. With
    :math:`\eta` the mid-rank, fully adjusted :math:`\phi = E\,var\{\eta(Y) \mid W\} / var\{\eta(Y)\}`.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, which also takes a continuous outcome, or proportional odds.
    levels : sequence, optional
        The levels from lowest to highest. Numbers, booleans and an ordered Categorical need none.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    OddsRatio : The same gain, planned as a common odds ratio.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.

    Examples
    --------
    >>> from relative_efficiency import MannWhitney, datasets
    >>> X, y = datasets.hospital_population()
    >>> round(MannWhitney(adjustment="working").fit(X, y).relative_efficiency_, 3)
    0.845
    """

    def _estimand(self) -> str:
        return "Mann-Whitney effect"

    def _contrast(self, levels: Levels, sample: Sample, notes: Notes) -> Contrast:
        return MannWhitneyContrast()


class OddsRatio(OrdinalEstimator):
    r"""The gain from adjustment for the marginal odds ratio of a binary or proportional-odds analysis.

    The effect is :math:`odds(Y > k \mid treated) / odds(Y > k \mid control)`, common to all thresholds, so
    no effect is 1. Its relative efficiency is Mann-Whitney's, and so are its variances, which are those of
    the mid-rank. Plans work on the log scale. It is not the coefficient of a model with covariates.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or a proportional-odds (for two levels, logistic) model.
    levels : sequence, optional
        The levels from lowest to highest. Numbers, booleans and an ordered Categorical need none.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    LogOddsRatio : The mean of the thresholds' log odds ratios.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.

    Examples
    --------
    >>> from relative_efficiency import OddsRatio, datasets
    >>> X, y = datasets.hospital_population()
    >>> round(OddsRatio(adjustment="working").fit(X, y).relative_efficiency_, 3)
    0.845
    """

    def _estimand(self) -> str:
        return "odds ratio"

    def _contrast(self, levels: Levels, sample: Sample, notes: Notes) -> Contrast:
        refuse_continuous(levels, named("OddsRatio"), named("MannWhitney"))
        return OddsRatioContrast()


class LogOddsRatio(OrdinalEstimator):
    r"""The gain from adjustment for the average cumulative log odds ratio.

    The effect is the mean over the thresholds of :math:`logit F_1(k) - logit F_0(k)`, where
    :math:`F(k) = P(Y \le k)`. It is **positive when treatment lowers the outcome**, and it is defined whether
    or not the odds are proportional. For a proportional-odds analysis use :class:`OddsRatio`.

    Parameters
    ----------
    adjustment : {"full", "working"}, default "full"
        The efficient estimator, or a proportional-odds (for two levels, logistic) model.
    levels : sequence, optional
        The levels from lowest to highest. Numbers, booleans and an ordered Categorical need none.
    learner, cv, ci, confidence_level, bias_correction, preprocess, random_state, n_jobs : optional
        See :class:`RelativeEfficiencyEstimator`, which also lists the attributes.
    missing_outcome : {"error", "drop", "weight"}, default "error"
        What to do about patients with no outcome.

    See Also
    --------
    OddsRatio : The proportional-odds analysis.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.

    Examples
    --------
    >>> from relative_efficiency import LogOddsRatio, datasets
    >>> X, y = datasets.hospital_population()
    >>> round(LogOddsRatio(adjustment="working").fit(X, y).relative_efficiency_, 3)
    0.842
    """

    def _estimand(self) -> str:
        return "log odds ratio"

    def _contrast(self, levels: Levels, sample: Sample, notes: Notes) -> Contrast:
        refuse_continuous(
            levels, named("LogOddsRatio"), f"{named('AverageTreatmentEffect')} or {named('MannWhitney')}"
        )
        note_thin_end_levels(levels, sample, notes)
        return LogOddsContrast()


def _score_by_utility(levels: Levels, scores: Scores, y: Outcome) -> Array:
    return level_utilities(levels, scores, levels.scale.positions(y))
