"""One regression of both arms, with an intercept for each arm, solved for many trials at once.

    link E(Y_k | W, arm) = alpha_{k, arm} + beta'W

There is one response for a mean, a risk or a count, and one for each threshold of an ordinal outcome. The
first axis of every array is the trial, and the last is the patient.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import logit

from ..arrays import Array
from .step_halving import step_lengths

Link = Literal["identity", "logit", "log"]

# Holds a slope at 0 where its column is constant or redundant, and moves no other in its first six digits.
_RIDGE = 1e-7
# The intercept of an arm in which a response never varies.
_INFINITE_INTERCEPT = 200.0
# Newton's method stops after a step with a smaller decrement, which leaves an error of about its square.
_TOLERANCE = 1e-4
_MOST_STEPS = 50
# A step is halved while the likelihood falls at its end by more than this share of its rise at the start.
_OVERSHOOT = 0.25
# A fitted variance below this means that the patient's outcome is predicted perfectly.
_CERTAIN = 1e-5
# Where more of the patients than this are, the residuals say nothing of the variance.
_COMPLETE_SEPARATION = 0.5


@dataclass(frozen=True)
class ArmModel:
    """``intercepts`` are by trial, response and arm, control first. ``certain`` is a share of patients."""

    link: Link
    intercepts: Array
    slopes: Array
    leverage: Array
    certain: Array
    penalised: Array
    penalty: Array

    def predict(self, design: Array, arm: int) -> Array:
        """Every patient's expected responses, had they been in this arm."""
        predictor = self.slopes[:, None] @ design if design.shape[1] else 0.0
        means = _inverse_link(self.intercepts[:, :, arm, None] + predictor, self.link)
        return np.broadcast_to(means, (*means.shape[:2], design.shape[2]))

    def variance(self, means: Array) -> Array:
        """The variance function, which is also the derivative of the mean in the linear predictor."""
        return _variance(means, self.link)

    def penalty_on_parameters(self) -> Array:
        """The ridge's part of the information, with the intercepts before the slopes."""
        intercepts = self.intercepts[0].size
        penalty = np.pad(self.penalty, ((0, 0), (intercepts, 0), (intercepts, 0)))
        penalty[:, np.arange(intercepts), np.arange(intercepts)] = _RIDGE
        return penalty


@dataclass(frozen=True)
class _Problems:
    design: Array
    arms: Array
    responses: Array
    weights: Array
    penalty: Array

    def take(self, trials: Array) -> "_Problems":
        return _Problems(*(part[trials] for part in vars(self).values()))

    def predictor(self, intercepts: Array, slopes: Array) -> Array:
        return intercepts @ self.arms + slopes[:, None] @ self.design


def fit_arm_model(design: Array, arms: Array, responses: Array, weights: Array, link: Link) -> ArmModel:
    """``design`` is by trial, column and patient, and standardised. ``arms`` are the indicators of control
    and of treatment. A patient of weight 0 is not fitted.
    """
    trials, columns, _ = design.shape
    ridge = np.tile(_RIDGE * np.eye(columns), (trials, 1, 1))
    problems = _Problems(design, arms, responses, weights, ridge)
    intercepts, slopes, converged = _solve(problems, link)
    if link == "identity" or not columns:
        none = np.zeros(trials)
        return ArmModel(link, intercepts, slopes, arm_leverages(design, arms, weights), none, none > 0, ridge)
    variance = _total_variance(problems, intercepts, slopes, link)
    # An arm with no events is certain whatever the covariates are.
    varies = (np.abs(intercepts).min(axis=1) < _INFINITE_INTERCEPT)[:, None] @ arms
    certain = ((variance < _CERTAIN) * varies[:, 0] * weights).sum(axis=1) / weights.sum(axis=1)
    penalised = ~converged | ((certain > _COMPLETE_SEPARATION) & (link == "logit"))
    if penalised.any():
        # A standard normal prior on the linear predictor, which no recoding of the columns changes.
        centred = design[penalised] - design[penalised].mean(axis=2, keepdims=True)
        ridge[penalised] += centred @ centred.mT / design.shape[2]
        intercepts[penalised], slopes[penalised], _ = _solve(problems.take(penalised), link)
        variance = _total_variance(problems, intercepts, slopes, link)
    leverage = arm_leverages(design, arms, weights * np.maximum(variance, 1e-12), ridge)
    return ArmModel(link, intercepts, slopes, leverage, certain, penalised, ridge)


def arm_leverages(design: Array, arms: Array, weights: Array, penalty: Array | None = None) -> Array:
    """``w_i (1 / sum_arm w + x_i' (X'WX)^-1 x_i)``, with x centred within its arm."""
    weighted_arms = arms * weights[:, None]
    totals = np.maximum(weighted_arms.sum(axis=2), 1e-300)
    of_arm = ((1 / totals)[:, None] @ arms)[:, 0]
    if not design.shape[1]:
        return weights * of_arm
    centred = design - (design @ weighted_arms.mT / totals[:, None]) @ arms
    ridge = _RIDGE * np.eye(design.shape[1]) if penalty is None else penalty
    inverse = np.linalg.inv((centred * weights[:, None]) @ centred.mT + ridge)
    distance = np.einsum("tjn,tjn->tn", inverse @ centred, centred)
    return weights * (distance + of_arm)


def _solve(problems: _Problems, link: Link) -> tuple[Array, Array, Array]:
    intercepts = _start(problems, link)
    slopes = np.zeros(problems.design.shape[:2])
    converged = np.full(len(slopes), not problems.design.shape[1])
    active = np.flatnonzero(~converged)
    if not len(active):
        return intercepts, slopes, converged
    predictor, means = intercepts @ problems.arms, _inverse_link(intercepts, link) @ problems.arms
    for _ in range(_MOST_STEPS):
        free = np.abs(intercepts[active]) < _INFINITE_INTERCEPT if link != "identity" else True
        intercept_step, slope_step, decrement = _newton_step(problems, means, slopes[active], free, link)
        done = (decrement < _TOLERANCE) | (link == "identity")
        length = np.ones(len(active))
        if not done.all():
            change = problems.predictor(intercept_step, slope_step)
            by_penalty = np.einsum("tj,tjk,tk->t", slopes[active], problems.penalty, slope_step)
            least_rise = np.where(done, -np.inf, by_penalty - _OVERSHOOT * decrement)
            length, means = _step_length(problems, predictor, change, least_rise, link)
            predictor += length[:, None, None] * change
        intercepts[active] += length[:, None, None] * intercept_step
        slopes[active] += length[:, None] * slope_step
        converged[active[done]] = True
        if done.all():
            break
        if done.any():
            active, problems, predictor, means = (
                active[~done],
                problems.take(~done),
                predictor[~done],
                means[~done],
            )
    return intercepts, slopes, converged


def _start(problems: _Problems, link: Link) -> Array:
    """The link of each arm's own mean."""
    weighted_arms = problems.arms * problems.weights[:, None]
    means = problems.responses @ weighted_arms.mT / np.maximum(weighted_arms.sum(axis=2), 1e-300)[:, None]
    if link == "identity":
        return means
    with np.errstate(divide="ignore"):
        start = np.log(means) if link == "log" else logit(np.clip(means.round(13), 0, 1))
    return np.clip(start, -_INFINITE_INTERCEPT, _INFINITE_INTERCEPT)


def _newton_step(
    problems: _Problems, means: Array, slopes: Array, free: Array | bool, link: Link
) -> tuple[Array, Array, Array]:
    """The intercepts' information D is diagonal, so they are eliminated first. With C its cross block::

    slopes     = (H - C' D^-1 C)^-1 (g_beta - C' D^-1 g_alpha)
    intercepts = D^-1 (g_alpha - C slopes)
    """
    design, arms, weights = problems.design, problems.arms, problems.weights[:, None]
    residuals = weights * (problems.responses - means)
    variance = weights * _variance(means, link)
    by_intercept = (residuals @ arms.mT * free).reshape(len(means), -1, 1)
    by_slope = design @ _over_responses(residuals).mT - problems.penalty @ slopes[:, :, None]
    in_arm = (variance[:, :, None] * arms[:, None]).reshape(len(means), -1, design.shape[2])
    diagonal = in_arm.sum(axis=2, keepdims=True) + 1e-30
    cross = in_arm @ design.mT
    information = (design * _over_responses(variance)) @ design.mT + problems.penalty
    information -= cross.mT @ (cross / diagonal)
    slope_step = np.linalg.solve(information, by_slope - cross.mT @ (by_intercept / diagonal))
    intercept_step = (by_intercept - cross @ slope_step) / diagonal
    decrement = (intercept_step * by_intercept).sum(axis=(1, 2)) + (slope_step * by_slope).sum(axis=(1, 2))
    return intercept_step.reshape(len(means), -1, 2) * free, slope_step[:, :, 0], decrement


def _over_responses(values: Array) -> Array:
    return values if values.shape[1] == 1 else values.sum(axis=1, keepdims=True)


def _step_length(
    problems: _Problems, predictor: Array, change: Array, least_rise: Array, link: Link
) -> tuple[Array, Array]:
    """The share of each step to take, and the means where it ends."""
    means, weighted_change = np.empty(predictor.shape), problems.weights[:, None] * change

    def overshoots(trials: Array, length: float) -> Array:
        rows = slice(None) if len(trials) == len(means) else trials
        means[rows] = _inverse_link(predictor[rows] + length * change[rows], link)
        rise = np.einsum("tkn,tkn->t", problems.responses[rows] - means[rows], weighted_change[rows])
        return rise < least_rise[rows]

    return step_lengths(overshoots, np.arange(len(means))), means


def _total_variance(problems: _Problems, intercepts: Array, slopes: Array, link: Link) -> Array:
    return _variance(_inverse_link(problems.predictor(intercepts, slopes), link), link).sum(axis=1)


def _variance(means: Array, link: Link) -> Array:
    return np.ones(means.shape) if link == "identity" else means if link == "log" else means * (1 - means)


def _inverse_link(predictor: Array, link: Link) -> Array:
    if link == "identity":
        return predictor
    if link == "log":
        return np.exp(np.minimum(predictor, _INFINITE_INTERCEPT))
    odds_against = np.exp(np.minimum(-predictor, 2 * _INFINITE_INTERCEPT))
    odds_against += 1
    return np.reciprocal(odds_against, out=odds_against)
