"""The patients' linear predictors, from which each arm's distribution given the covariates is rebuilt."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtri

from .arrays import Array

_MOST_POINTS = 256
_INTERCEPTS = 512
_NOISE_VALUES = 50_000
_NEAR_ZERO = 1e-13
_Link = Callable[[Array], Array]


class Prognosis:
    """``index`` is each patient's linear predictor. Its own distribution is used, and not a normal one."""

    def __init__(
        self,
        index: Array,
        weights: Array,
        *,
        residuals: Array | None = None,
        linear: bool = False,
        strata: Array | None = None,
    ) -> None:
        """``linear`` says that the trial adjusts for the index by least squares."""
        self.index, self.weights, self.residuals, self.linear = index, weights, residuals, linear
        self.strata = strata

    @property
    def shares(self) -> Array:
        return self.weights / self.weights.sum()

    @cached_property
    def standardised(self) -> Array:
        """Every patient's own index, with mean 0 and variance 1."""
        centred = self.index - self.shares @ self.index
        return centred / max(np.sqrt(self.shares @ centred**2), 1e-300)

    @property
    def noise(self) -> Array:
        """Equally likely residuals of mean 0 and variance 1: the patients' own, or else normal ones."""
        residuals = ndtri((np.arange(_NOISE_VALUES) + 0.5) / _NOISE_VALUES)
        if self.residuals is not None and np.nanstd(self.residuals) > 0:
            repeats = np.ceil(self.shares * _NOISE_VALUES).astype(int) * ~np.isnan(self.residuals)
            residuals = np.repeat(self.residuals, repeats)
        return (residuals - residuals.mean()) / residuals.std()

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Values of mean 0 and variance 1, and their shares of the patients."""
        values, position = np.unique(self.index, return_inverse=True)
        shares = np.bincount(position, self.weights) / self.weights.sum()
        if np.ptp(values) < 1e-9 * max(np.abs(values).max(), 1e-300):
            # Where all the slopes are 0, a normal predictor stands in, for the gain at its confidence limit.
            values = ndtri((np.arange(_MOST_POINTS) + 0.5) / _MOST_POINTS)
            shares = np.full(_MOST_POINTS, 1 / _MOST_POINTS)
        elif len(values) > _MOST_POINTS:
            quantile = ((np.cumsum(shares) - shares / 2) * _MOST_POINTS).astype(int)
            group = np.unique(quantile, return_inverse=True)[1]
            totals, shares = np.bincount(group, shares * values), np.bincount(group, shares)
            values = totals / shares
        centred = values - shares @ values
        return centred / np.sqrt(shares @ centred**2), shares

    def mean(self, values: Array) -> float:
        return float(self.points[1] @ values)

    def variance(self, values: Array) -> float:
        """Of a regression on the index: all of it, or the part that a straight line explains."""
        if self.linear:
            return self.mean(values * self.points[0]) ** 2
        return self.mean((values - self.mean(values)) ** 2)

    def cdf(self, marginal: Array, strength: float) -> Array:
        """``P(Y <= k | index) = expit(alpha_k - strength * index)``, whose mean is ``marginal``."""
        return self._conditional(marginal, -strength, logit, expit)

    def survival(self, marginal: Array, strength: float) -> Array:
        """``S(t | index) = exp(-exp(alpha_t + strength * index))``, whose mean is ``marginal``."""
        return 1 - self._conditional(1 - marginal, strength, _log_cumulative_hazard, _risk)

    def logit_intercepts(self, marginal: Array, strength: float) -> Array:
        """The ``alpha_k`` of :meth:`cdf`, for each patient's own index."""
        return _intercepts(marginal, -strength * self.standardised, self.shares, logit, expit)

    def hazard_intercepts(self, marginal: Array, strength: float, rows: Array | slice = slice(None)) -> Array:
        """The ``alpha_t`` of :meth:`survival`, for the own index of each of these patients."""
        shares = self.shares[rows] / self.shares[rows].sum()
        return _intercepts(
            1 - marginal, strength * self.standardised[rows], shares, _log_cumulative_hazard, _risk
        )

    def _conditional(self, marginal: Array, slope: float, link: _Link, inverse: _Link) -> Array:
        """A row for each of ``marginal``, and a column for each value of the index."""
        values, shares = self.points
        return inverse(_intercepts(marginal, slope * values, shares, link, inverse)[:, None] + slope * values)


def _intercepts(marginal: Array, offsets: Array, shares: Array, link: _Link, inverse: _Link) -> Array:
    wanted = link(np.clip(marginal, _NEAR_ZERO, 1 - _NEAR_ZERO))
    # One smooth, rising map takes an intercept to its marginal, so tabulate it once and invert it.
    intercepts = np.linspace(wanted.min() - offsets.max(), wanted.max() - offsets.min(), _INTERCEPTS)
    means = inverse(intercepts[:, None] + offsets) @ shares
    return np.interp(wanted, link(np.clip(means, _NEAR_ZERO, 1 - _NEAR_ZERO)), intercepts)


def _log_cumulative_hazard(risk: Array) -> Array:
    return np.log(-np.log1p(-risk))


def _risk(log_cumulative_hazard: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(log_cumulative_hazard, 50)))
