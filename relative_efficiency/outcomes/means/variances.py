"""The two variances of a mean score s: ``Var(s)`` without adjustment, and ``E (s - m(W))^2`` with it.

Each is a mean of squared residuals, whose influence function is the squared residual less that mean.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.variance_ratio import Variances
from ...inputs.sample import Sample
from ...learners.cross_fitting import CrossFit, Folds
from ...learners.score_models import InSample, ScoreModel

# From residuals, and any moments that the model supplies, to what estimating the scores adds to the
# influence.
ScoreInfluence = Callable[[Array, Array | None], Array | float]


def fixed_scores(residuals: Array, moments: Array | None) -> float:
    """Scores that are not estimated add nothing."""
    return 0.0


def in_sample_variances(
    scores: Array, view: InSample, weights: Array, score_influence: ScoreInfluence
) -> Variances:
    centred = scores - weighted_mean(scores, weights)
    variances = Variances.from_losses(
        centred**2,
        view.residuals**2,
        weights,
        score_influence(centred, None),
        score_influence(view.residuals, view.moments) + view.influence,
    )
    if view.leverage is None:
        return variances
    excess = weights * (view.leverage.corrected_squares(view.residuals, centred) - view.residuals**2)
    return replace(variances, leverage_excess=excess)


def out_of_fold_errors(
    fitted: CrossFit[ScoreModel], folds: Folds, sample: Sample, scores: Array
) -> tuple[Array, Array]:
    """The residuals and their squares, each of shape (2, patients): unadjusted, then adjusted.

    The unadjusted mean is taken out of fold too, so that a learner that predicts nothing gives a ratio of 1.
    """
    residuals, losses = np.zeros((2, 2, len(sample)))
    for model, (train, test) in zip(fitted.models, folds, strict=True):
        mean = weighted_mean(scores[train], sample.weights[train])
        errors = scores[test] - [np.full(len(test), mean), model.predict(sample.covariates.take(test))]
        residuals[:, test] += errors
        losses[:, test] += errors**2
    return residuals / fitted.repeats, losses / fitted.repeats
