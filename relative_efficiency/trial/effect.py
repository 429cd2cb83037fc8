"""The public function that analyses a finished trial as an estimator prescribes."""

from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from ..inputs.covariates import as_table
from ..inputs.design_factors import Strata, read_arms
from ..text.notes import Notes
from ..text.parameter_checks import check_choice, check_number
from .analysis import analyse_trial
from .hypothesis import DIRECTIONS
from .prespecified import final_estimator
from .procedure import AnalysisOptions, Procedure, RiskTest
from .treatment_effect import TreatmentEffect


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
) -> TreatmentEffect:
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
        columns of X, and anything else a score cross-fitted on these patients without their arms.
    X : DataFrame or array
        The trial's baseline covariates. Gaps are filled without regard to the arm.
    y : array-like
        Its outcomes, as for ``fit``. Missing ones follow the estimator's ``missing_outcome``.
    treated : array-like
        Booleans, or 0 and 1.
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
        one of non-inferiority, and with none the side is that of the estimate.

    Returns
    -------
    TreatmentEffect
        It prints, and has ``estimate``, ``std_error``, ``low``, ``high``, ``p_value``, ``control``,
        ``treated``, ``unadjusted``, ``relative_efficiency``, ``to_frame()`` and ``to_dict()``.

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
    check_choice("sides", sides, (1, 2))
    check_number("alpha", alpha, 0, sides / 2)
    check_choice("separate_slopes", separate_slopes, (True, False))
    check_choice("small_sample", small_sample, (True, False))
    if direction is not None:
        check_choice("direction", direction, ("above", "below"))
    prespecifier, X = final_estimator(estimator, X)
    table, notes = as_table(X), Notes()
    arms = read_arms(table, treated)
    factors = None if strata is None else Strata.read(table, strata)
    trial = prespecifier.prespecify(table, y, notes)
    procedure = trial.specification.procedure
    hypothesis = replace(
        procedure.hypothesis(),
        margin=None if margin is None else _read_margin(margin, trial.outcome.procedure),
        direction=DIRECTIONS[direction],
        alpha=float(alpha),
        sides=1 if sides == 1 else 2,
    )
    options = AnalysisOptions(
        test=test, separate_slopes=bool(separate_slopes), small_sample=bool(small_sample)
    )
    trial = replace(trial, specification=replace(trial.specification, hypothesis=hypothesis, options=options))
    result = analyse_trial(trial, arms, factors, notes, call=" ".join(repr(estimator).split()))
    notes.warn()
    return result


def _read_margin(margin: float, procedure: Procedure) -> float:
    low, high = procedure.possible_effects()
    return check_number("margin (in the estimand's own unit)", margin, low, high)
