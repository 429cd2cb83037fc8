"""Entropy balancing: the most even weights that give chosen means."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from .arrays import Array, weighted_gram


def entropy_weights(gaps: Array) -> Array | None:
    """Weights of mean 1 under which each column of ``gaps`` averages zero, or None if none exist."""
    gaps = gaps / np.sqrt((gaps**2).mean(axis=0))

    def objective(tilt: Array) -> tuple[float, Array]:
        return logsumexp(gaps @ tilt), softmax(gaps @ tilt) @ gaps

    def hessian(tilt: Array) -> Array:
        shares = softmax(gaps @ tilt)
        return weighted_gram(gaps - shares @ gaps, shares) + 1e-12 * np.eye(len(tilt))

    start = np.zeros(gaps.shape[1])
    options = {"gtol": 1e-10, "maxiter": 200}
    tilt = minimize(objective, start, jac=True, hess=hessian, method="trust-exact", options=options).x
    if np.abs(objective(tilt)[1]).max() > 1e-6:
        return None
    # The trust region stops when the objective runs out of digits; the gradient has more to give.
    tilt = tilt - np.linalg.lstsq(hessian(tilt), objective(tilt)[1], rcond=1e-9)[0]
    return softmax(gaps @ tilt) * len(gaps)
