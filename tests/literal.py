"""Slow, literal versions of the paper's formulas, which share no code with the package."""

import numpy as np
import statsmodels.api as sm
from scipy.special import expit, logit


def proportional_odds(X, y, levels, weights=None):
    """P(Y <= k | X) as a function, from one logistic regression on the stacked thresholds."""
    cuts = levels - 1
    stacked = np.hstack([np.tile(np.eye(cuts), (len(y), 1)), np.repeat(X, cuts, axis=0)])
    below = (y[:, None] <= np.arange(cuts)).ravel().astype(float)
    weights = np.ones(len(y)) if weights is None else weights
    model = sm.GLM(below, stacked, sm.families.Binomial(), var_weights=np.repeat(weights, cuts))
    parameters = model.fit(tol=1e-13).params
    return lambda rows: expit(parameters[:cuts] + (rows @ parameters[cuts:])[:, None])


def threshold_weights(estimand, cdf):
    padded = np.concatenate([[0], cdf, [1]])
    return {
        "DifferenceInMeans": -np.ones(len(cdf)),
        "MannWhitney": -(padded[2:] - padded[:-2]) / 2,
        "LogOddsRatio": 1 / (len(cdf) * cdf * (1 - cdf)),
    }[estimand]


def working_ratio(estimand, X, y, weights):
    below = y[:, None] <= np.arange(y.max())
    cdf = np.average(below, axis=0, weights=weights)
    steps, fitted = threshold_weights(estimand, cdf), proportional_odds(X, y, y.max() + 1, weights)(X)
    return weights @ ((below - fitted) @ steps) ** 2 / (weights @ ((below - cdf) @ steps) ** 2)


def ordinal_effect(estimand, treated, control):
    first, second = (np.diff(cdf, prepend=0, append=1) for cdf in (treated, control))
    levels = np.arange(len(first))
    if estimand == "DifferenceInMeans":
        return levels @ (first - second)
    if estimand == "MannWhitney":
        return first @ ((levels[:, None] > levels) + (levels[:, None] == levels) / 2) @ second
    return np.mean(logit(treated) - logit(control))


def survival_loss(hazard, area, trial, external, last, fails):
    """One patient's term of appendix A: the sum over j, k and l of a_k a_l (f + g) / G_j."""
    count = len(hazard)
    S = np.append(1.0, np.cumprod(1 - hazard))
    tau = np.zeros(count + 1)
    for stop in range(1, count + 1):
        for u in range(1, stop + 1):
            error = (fails and last == u - 1) - hazard[u - 1] * (last >= u - 1)
            tau[stop] -= S[stop] / (S[u] * external[u - 1]) * error
    total = 0.0
    for k in range(1, count + 1):
        for m in range(1, count + 1):
            for j in range(1, min(k, m) + 1):
                step = 1 / S[j] - 1 / S[j - 1]
                f = S[k] * S[m] * step
                g = (S[k] * tau[m] + S[m] * tau[k]) * step
                g -= S[k] * S[m] * (tau[j] / S[j] ** 2 - tau[j - 1] / S[j - 1] ** 2)
                total += area[k - 1] * area[m - 1] * (f + g) / trial[j - 1]
    return total


def finite_difference(functional, count, row, step=1e-5):
    """The influence of one row: move a little weight to it, and away from it."""
    towards = np.where(np.arange(count) == row, count - 1.0, -1.0)
    return (functional(1 + step * towards) - functional(1 - step * towards)) / (2 * step)
