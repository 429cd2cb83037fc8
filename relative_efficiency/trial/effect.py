"""The public function that analyses a finished trial as an estimator prescribes."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..core.dunnett import Multiplicity
from ..exceptions import DataWarning
from ..inputs.alignment import check_same_order
from ..inputs.covariates import as_table
from ..inputs.design_factors import Strata, covariates_or_strata, has_no_covariates, read_arms
from ..inputs.missing_outcomes import MissingOutcome
from ..text.messages import setting
from ..text.notes import Notes
from ..text.parameter_checks import check_choice, check_number
from .analysis import AnalysedTrial, analyse_trial
from .hypothesis import DIRECTIONS
from .prespecified import Prespecified, TrialInputs, final_estimator
from .procedure import AnalysisOptions, Procedure, RiskTest
from .several_arms import MULTIPLICITIES, Comparisons, compare_arms
from .specification import AdjustedColumns
from .treatment_effect import TreatmentEffect, TrialNames


def estimate_effect(
    estimator: object,
    X: ArrayLike,
    y: ArrayLike,
    treated: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    margin: float | None = None,
    alpha: float = 0.05,
    sides: int = 2,
    test: RiskTest = "wald",
    separate_slopes: bool = False,
    small_sample: bool = True,
    direction: Literal["above", "below"] | None = None,
    control_arm: Hashable | None = None,
    multiplicity: Multiplicity = "dunnett",
) -> Any:
    r"""Estimate a randomised trial's treatment effect, with and without the adjustment that was planned.

    Means, risks, levels and rates are standardised. With :math:`m_a` a working model's prediction under
    arm a, :math:`\mu_a` its mean, :math:`g_a` the effect's derivative and h the leverage, the standard
    error is :math:`sd(D) / \sqrt{N}`, where

    .. math:: D = \sum_a g_a \{m_a(W) - \mu_a + 1(A = a) (Y - m_a(W)) / (\pi_a (1 - h))\}.

    A hazard ratio uses the covariate-adjusted log-rank test, a censored risk or a restricted mean the doubly
    robust estimator, and repeated measures a mixed model fitted by REML.

    Parameters
    ----------
    estimator : RelativeEfficiencyEstimator
        It names the estimand and the adjustment, and is not changed. A fitted working model or series gives
        its terms, and any other fitted learner its prognostic score. Not fitted, a working model takes the
        columns of X, and anything else a score cross-fitted on these patients without their arms. That is
        repeated until the seed hardly moves the result.
    X : DataFrame or array
        The trial's baseline covariates. Gaps are filled without regard to the arm. With ``strata`` it may be
        None.
    y : array-like
        Its outcomes, as for ``fit``. Missing ones follow the estimator's ``missing_outcome``.
    treated : array-like
        Booleans, or 0 and 1. With ``control_arm``, each patient's label.
    strata : array-like or DataFrame, optional
        The factors that stratified the randomisation. Their joint levels join the covariates.
    margin : float, optional
        The value to test against, in place of no effect.
    alpha : float, default 0.05
        The significance level. The interval has the level ``1 - 2 alpha / sides``.
    sides : {1, 2}, default 2
        Whether ``alpha`` and the p-value are one-sided or two-sided.
    test : {"wald", "score"}, default "wald"
        For a binary outcome, ``"score"`` is the test of Farrington and Manning.
    separate_slopes : bool, default False
        Fit each arm on its own, as in the paper.
    small_sample : bool, default True
        ``False`` gives the published large-sample variance, which is too small at ordinary sizes.
    direction : {"above", "below"}, optional
        For one side, where the effect is hoped to lie from the null or the margin. By default a margin is
        one of non-inferiority, and with none the side is that of the estimate. Either guess gives a warning.
    control_arm : label, optional
        The controls' label, in a trial of up to ten arms. Each other arm is compared with them, on those two
        arms' patients.
    multiplicity : {"dunnett", "bonferroni", "none"}, default "dunnett"
        How the familywise p-values and intervals allow for those comparisons.

    Returns
    -------
    TreatmentEffect
        It prints, and has ``estimate``, ``std_error``, ``low``, ``high``, ``p_value``, ``control``,
        ``treated``, ``unadjusted``, ``relative_efficiency``, ``to_frame()`` and ``to_dict()``. With
        ``control_arm`` the result maps each active arm's label to one of these, and prints too.

    Raises
    ------
    InputError
        If there are not two arms of three or more patients, the arm is among the covariates, or the effect
        has no finite estimate.

    See Also
    --------
    TrialPlan.simulate : The power and type I error of this analysis.

    References
    ----------
    .. [1] Li, Li and Luedtke, "Estimating the Efficiency Gain of Covariate-Adjusted Analyses in Future
           Clinical Trials Using External Data", arXiv 2104.14752, section 3.
    .. [2] Ye, Shao and Yi, "Covariate-adjusted log-rank test: guaranteed efficiency gain and universal
           applicability", Biometrika, 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, estimate_effect
    >>> X, y = datasets.load_diabetes()
    >>> treated = np.arange(442) % 2
    >>> result = estimate_effect(AverageTreatmentEffect(adjustment="working"), X, y + 20 * treated, treated)
    >>> round(result.std_error), round(result.unadjusted.std_error), round(result.relative_efficiency, 1)
    (5, 7, 0.5)
    """
    request = EffectRequest(
        margin=margin,
        alpha=alpha,
        sides=sides,
        direction=direction,
        test=test,
        separate_slopes=separate_slopes,
        small_sample=small_sample,
        control_arm=control_arm,
        multiplicity=multiplicity,
    )
    notes = Notes()
    result = analyse_as_requested(estimator, TrialInputs(X, y, treated, strata), request, notes)
    notes.warn()
    return result


@dataclass(frozen=True, kw_only=True)
class EffectRequest:
    """The choices that an estimator leaves open. ``missing_outcome`` replaces its own rule."""

    margin: float | None = None
    alpha: float = 0.05
    sides: int = 2
    direction: Literal["above", "below"] | None = None
    test: RiskTest = "wald"
    separate_slopes: bool = False
    small_sample: bool = True
    missing_outcome: MissingOutcome | None = None
    control_arm: Hashable | None = None
    multiplicity: Multiplicity = "dunnett"

    def __post_init__(self) -> None:
        check_choice("multiplicity", self.multiplicity, MULTIPLICITIES)
        check_choice("sides", self.sides, (1, 2))
        check_number("alpha", self.alpha, 0, self.sides / 2)
        check_choice("separate_slopes", self.separate_slopes, (True, False))
        check_choice("small_sample", self.small_sample, (True, False))
        if self.direction is not None:
            check_choice("direction", self.direction, ("above", "below"))

    def applied_to(self, trial: Prespecified) -> Prespecified:
        hypothesis = replace(
            trial.specification.procedure.hypothesis(),
            margin=None if self.margin is None else _read_margin(self.margin, trial.outcome.procedure),
            direction=DIRECTIONS[self.direction] if self.sides == 1 else 0,
            alpha=float(self.alpha),
            sides=1 if self.sides == 1 else 2,
        )
        options = AnalysisOptions(
            test=self.test, separate_slopes=bool(self.separate_slopes), small_sample=bool(self.small_sample)
        )
        return replace(
            trial, specification=replace(trial.specification, hypothesis=hypothesis, options=options)
        )


def analyse_as_requested(
    estimator: object, given: TrialInputs, request: EffectRequest, notes: Notes
) -> TreatmentEffect | Comparisons:
    if request.direction is not None and request.sides == 2:
        notes.add(
            f"{setting('direction', request.direction)} has no effect on a two-sided test, which is what was "
            f"run. For one side, give {setting('sides', 1)}.",
            DataWarning,
        )
    if request.control_arm is None:
        return _two_arms(estimator, request, given, notes).result
    return compare_arms(
        partial(_two_arms, estimator, request), given, request.control_arm, request.multiplicity, notes
    )


def _two_arms(estimator: object, request: EffectRequest, given: TrialInputs, notes: Notes) -> AnalysedTrial:
    prespecifier, X = final_estimator(estimator, covariates_or_strata(given.X, given.strata))
    table = as_table(X)
    arms = read_arms(table, given.treated)
    factors = None if given.strata is None else Strata.read(table, given.strata)
    check_same_order(given._asdict(), notes)
    trial = prespecifier.prespecify(table, given.y, notes, missing_outcome=request.missing_outcome)
    if has_no_covariates(given.X):
        trial = replace(trial, specification=replace(trial.specification, adjusts_for=AdjustedColumns()))
    return analyse_trial(
        request.applied_to(trial),
        arms,
        factors,
        notes,
        call=" ".join(repr(estimator).split()),
        names=given.names or TrialNames.of(given.y, given.treated),
    )


def _read_margin(margin: float, procedure: Procedure) -> float:
    low, high = procedure.possible_effects()
    return check_number("margin (in the estimand's own unit)", margin, low, high)
