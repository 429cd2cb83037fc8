"""Standardisation (g-computation): each arm's mean prediction over all the randomised patients.

With m_a the model's prediction under arm a, mu_a its mean, pi_a the arm's share and h the leverage, a
patient's influence on mu_a is::

    m_a(W) - mu_a + 1{A = a} / pi_a * (Y - m_a(W)) / (1 - h)

Without ``1 - h`` this gives the large-sample variance that Ye, Bannick, Yi and Shao (2023) derive for a
binary outcome. Where patients with no outcome are dropped, those fitted are no random sample of the
randomised. The last term is then the influence of the model's parameters, by the delta method.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.models.arm_model import ArmModel, Link, fit_arm_model
from ..core.models.least_squares import LARGEST_LEVERAGE
from ..text.references import YE_BANNICK_YI_SHAO
from .batch import TrialBatch
from .procedure import AnalysisOptions, Diagnostics

INFERENCE_IN_FULL = (
    "The influence on the effect, or on a ratio's logarithm, follows by the delta method. The standard "
    "error is its sample "
    "standard deviation over the square root of N. The t distribution has as many degrees of freedom as "
    "there are patients with an outcome, less 2 and the number of "
    "slopes. A leverage of 0.99 or more is taken as 0.99, and that patient is not counted in the arm's share."
)


@dataclass(frozen=True)
class Standardised:
    """``means`` are by trial, arm and response, and ``influence`` has the patients as a further axis."""

    means: Array
    influence: Array
    diagnostics: Diagnostics
    trials: TrialBatch

    def std_error(self, gradient: Array) -> Array:
        """For an effect with these derivatives in the means."""
        return self.trials.std_errors(self.effect_influence(gradient))

    def effect_influence(self, gradient: Array) -> Array:
        trials, patients = len(gradient), self.influence.shape[-1]
        finite = np.where(np.isfinite(gradient), gradient, 0.0).reshape(trials, 1, -1)
        return (finite @ self.influence.reshape(trials, -1, patients))[:, 0]


def standardise_arms(
    trials: TrialBatch, responses: Array, link: Link, options: AnalysisOptions
) -> Standardised:
    """``responses`` are by trial, response and patient."""
    separate = options.separate_slopes
    model = fit_arm_model(trials.columns(separate), trials.arms, responses, trials.weights, link)
    multipliers = residual_multipliers(trials, model.leverage, options.small_sample)
    means = np.empty((len(trials), 2, responses.shape[1]))
    influence = np.empty((*means.shape, responses.shape[2]))
    for arm in (0, 1):
        predicted = model.predict(trials.columns(separate, arm), arm)
        means[:, arm] = trials.mean(predicted)[:, :, 0]
        if trials.drops_patients and trials.design.shape[1]:
            by_fitting = _through_parameters(trials, model, responses, arm, options)
        else:
            by_fitting = multipliers[:, arm, None] * (responses - predicted)
        influence[:, arm] = predicted - means[:, arm, :, None] + by_fitting
    # An arm with no events has a mean of 0, which the model can only approach.
    means[np.abs(means) < 1e-30] = 0
    return Standardised(
        means, influence, Diagnostics(certain=model.certain, penalised=model.penalised), trials
    )


def _through_parameters(
    trials: TrialBatch, model: ArmModel, responses: Array, arm: int, options: AnalysisOptions
) -> Array:
    """``g' I^-1 U / (1 - h)``, by trial, response and patient.

    U is a patient's score for the intercepts and slopes, I is their information, and g is the derivative
    of the sum of the predictions under this arm.
    """
    count, thresholds, patients = responses.shape
    own, under_arm = (trials.columns(options.separate_slopes, each) for each in (None, arm))
    one_arm = np.zeros(trials.arms.shape)
    one_arm[:, arm] = trials.arms.sum(axis=1)

    def derivatives(threshold: int, arms: Array, columns: Array) -> Array:
        """Of one response's linear predictor, by trial, parameter and patient."""
        intercepts = np.zeros((count, thresholds, 2, patients))
        intercepts[:, threshold] = arms
        return np.concatenate([intercepts.reshape(count, -1, patients), columns], axis=1)

    fitted = np.where(trials.treated[:, None] == 1, model.predict(own, 1), model.predict(own, 0))
    variance = trials.weights[:, None] * model.variance(fitted)
    residuals = trials.weights[:, None] * (responses - fitted)
    sensitivity = one_arm[:, arm, None] * model.variance(model.predict(under_arm, arm))
    information, scores, gradients = model.penalty_on_parameters(), 0.0, []
    for k in range(thresholds):
        observed = derivatives(k, trials.arms, own)
        information += (observed * variance[:, k, None]) @ observed.mT
        scores = scores + observed * residuals[:, k, None]
        gradients.append(derivatives(k, one_arm, under_arm) @ sensitivity[:, k, :, None])
    influence = np.linalg.solve(information, np.concatenate(gradients, axis=2)).mT @ scores
    if options.small_sample:
        influence /= (1 - np.minimum(model.leverage, LARGEST_LEVERAGE))[:, None]
    return influence


def residual_multipliers(trials: TrialBatch, leverage: Array, small_sample: bool) -> Array:
    """``1{A = a} w / (pi_a (1 - h))`` for each arm, with w the weight for having an outcome.

    A patient alone in a category has no residual and tells nothing of the effect, so is not counted in pi_a.
    """
    weights = trials.weights * (leverage < LARGEST_LEVERAGE) if small_sample else trials.weights
    in_arm = trials.arms * weights[:, None]
    multipliers = in_arm / np.maximum(trials.mean(in_arm), 1e-300)
    return (
        multipliers / (1 - np.minimum(leverage, LARGEST_LEVERAGE))[:, None] if small_sample else multipliers
    )


def reference_freedom(trials: TrialBatch, options: AnalysisOptions) -> Array:
    return (
        trials.residual_freedom(options.separate_slopes)
        if options.small_sample
        else np.full(len(trials), np.inf)
    )


def describe_variance(options: AnalysisOptions) -> str:
    if options.small_sample:
        return (
            "a robust standard error in which each residual is divided by one less its leverage, and a t "
            "distribution on the residual degrees of freedom"
        )
    return "the large-sample robust standard error, and the normal distribution"


def describe_standardisation(model: str, columns: str, options: AnalysisOptions) -> str:
    return (
        f"Standardisation (g-computation) over all randomised patients, from {model} on the arm and "
        f"{columns}, with {options.slopes_in_words}. Inference uses "
        f"{describe_variance(options)}."
    )


def standardisation_in_full(leverage: str = "the diagonal of the model's weighted hat matrix") -> str:
    """For shared slopes and the small-sample variance, which are what a plan prespecifies."""
    return (
        "Each arm's mean is the mean over all N patients of the model's prediction under that arm. A "
        "patient's influence on "
        "it is their prediction less that mean plus, if they are in that arm, their residual divided by "
        "the arm's share of "
        f"the patients and by one less their leverage, which is {leverage}. {INFERENCE_IN_FULL} This "
        "variance is a modification of the one that "
        f"{YE_BANNICK_YI_SHAO} give for a binary outcome."
    )
