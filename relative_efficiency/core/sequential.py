"""Group-sequential boundaries and probabilities, by Gauss-Legendre quadrature, for many trials at once.

The statistics Z_k are normal with variance 1, mean ``drift sqrt(I_k)`` and correlation ``sqrt(I_j / I_k)``.
Given Z_j = z, the next has the mean ``rho z + drift (sqrt(I_k) - rho sqrt(I_j))`` and the variance ``1 -
rho^2``, so the density of the trials that go on is carried from one look to the next.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri

from .arrays import Array

# "obrien-fleming", "pocock", or Hwang, Shih and DeCani's gamma.
Spending = Literal["obrien-fleming", "pocock"] | float

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# A panel of those nodes spans this many standard deviations of the narrowest normal density that it must
# follow.
_PANEL_WIDTH = 3.0
_MOST_PANELS = 3_000
# A normal density is taken to be 0 beyond this many standard deviations.
_REACH = 8.0
# A look that may spend nothing gets this much, which keeps its boundary finite.
_LEAST_SPENT = 1e-100
_HIGHEST_Z = 22.0


def spent(spending: Spending, level: float, share: Array) -> Array:
    """The error that Lan and DeMets' method has spent by this share of the trial."""
    share = np.clip(share, 1e-12, 1)
    if spending == "obrien-fleming":
        return 2 * ndtr(ndtri(level / 2) / np.sqrt(share))
    if spending == "pocock":
        return level * np.log1p((np.e - 1) * share)
    return level * share if spending == 0 else level * np.expm1(-spending * share) / np.expm1(-spending)


class Paths:
    """The trials that have crossed no boundary yet. ``information`` is by trial and look, and rises."""

    def __init__(self, information: Array, drift: Array | float) -> None:
        self.centres = np.reshape(drift, (-1, 1)) * np.sqrt(information)
        self.correlations = np.sqrt(np.pad(information[:, :-1], ((0, 0), (1, 0))) / information)
        self.spreads = np.sqrt(1 - self.correlations**2)
        self.look = 0
        # The quadrature at the last look, by trial and node: the departures from its mean, and their masses.
        self._nodes, self._masses = np.zeros((len(information), 1)), np.ones((len(information), 1))
        self._start = self._width = np.ones((len(information), 1))

    def above(self, boundary: Array) -> Array:
        """The chance of reaching this look, and being above the boundary."""
        return (self._masses * ndtr(-self._standardised(boundary))).sum(axis=1)

    def below(self, boundary: Array) -> Array:
        return (self._masses * ndtr(self._standardised(boundary))).sum(axis=1)

    def boundary(self, chance: Array, side: int) -> Array:
        """The boundary that is crossed with this chance: upwards for a side of 1, and downwards for -1.

        The chance's logarithm is concave, so Newton's method closes in from the bound that ignores earlier
        looks.
        """
        chance = np.clip(
            chance, _LEAST_SPENT, np.maximum(self._masses.sum(axis=1) * (1 - 1e-9), _LEAST_SPENT)
        )
        boundary, log_masses = (
            self.centres[:, self.look] - side * ndtri(chance),
            np.log(self._masses + 1e-300),
        )
        for _ in range(60 * (self.look > 0)):
            beyond = -side * self._standardised(boundary)
            terms = log_masses + log_ndtr(beyond)
            largest = terms.max(axis=1, keepdims=True)
            total = np.exp(terms - largest).sum(axis=1)
            density = np.exp(log_masses - beyond**2 / 2 - largest).sum(axis=1) / np.sqrt(2 * np.pi)
            step = (
                (np.log(total / chance) + largest[:, 0])
                * total
                / np.maximum(density, 1e-300)
                * self.spreads[:, self.look]
            )
            boundary = boundary + side * np.clip(step, -_REACH, _REACH)
            if np.abs(step).max() < 1e-6:
                break
        return boundary

    def go_on(self, lower: Array, upper: Array) -> None:
        """Keep the trials between these boundaries, and move to the next look, if there is one."""
        look, centre = self.look, self.centres[:, self.look]
        if look + 1 == self.centres.shape[1]:
            return
        start = np.clip(lower - centre, -_REACH, _HIGHEST_Z)[:, None]
        length = np.clip(np.minimum(upper - centre, _HIGHEST_Z)[:, None] - start, 1e-12, None)
        narrowest = self.spreads[:, look : look + 2].min(axis=1, keepdims=True)
        panels = int(min(np.ceil((length / narrowest).max() / _PANEL_WIDTH), _MOST_PANELS))
        width = length / panels
        nodes = start + width * (np.arange(panels)[:, None] + (_NODES + 1) / 2).ravel()
        self._masses = self._density(nodes) * width * np.tile(_WEIGHTS / 2, panels)
        self._nodes, self._start, self._width, self.look = nodes, start, width, look + 1

    def _standardised(self, boundary: Array) -> Array:
        departure = (boundary - self.centres[:, self.look])[:, None]
        return (departure - self.correlations[:, self.look, None] * self._nodes) / self.spreads[
            :, self.look, None
        ]

    def _density(self, points: Array) -> Array:
        correlation, spread = self.correlations[:, self.look, None], self.spreads[:, self.look, None]
        nodes, masses = self._nodes[:, None], self._masses[:, None]
        panels = self._nodes.shape[1] // len(_NODES)
        # Where two looks are close, only the nearby panels reach a point.
        near = (
            int(np.ceil((2 * _REACH * spread / correlation / self._width).max())) + 2 if self.look else panels
        )
        if 2 * near < panels:
            first = np.clip(
                ((points - _REACH * spread) / correlation - self._start) // self._width, 0, panels - near
            )
            window = len(_NODES) * first.astype(int)[:, :, None] + np.arange(near * len(_NODES))
            nodes, masses = (np.take_along_axis(part, window, axis=2) for part in (nodes, masses))
        distance = (points[:, :, None] - correlation[:, :, None] * nodes) / spread[:, :, None]
        return (masses * np.exp(-(distance**2) / 2)).sum(axis=2) / (spread * np.sqrt(2 * np.pi))


def crossing_chances(information: Array, lower: Array, upper: Array, drift: float) -> tuple[Array, Array]:
    """For one design, the chance of first leaving above, and below, at each look."""
    paths, above, below = Paths(information[None], drift), [], []
    for low, high in zip(lower[:, None], upper[:, None], strict=True):
        above.append(paths.above(high)[0])
        below.append(paths.below(low)[0])
        paths.go_on(low, high)
    return np.array(above), np.array(below)


@dataclass(frozen=True)
class SequentialDesign:
    """``shares`` end at 1. ``drift`` is the mean of the last statistic that gives the power.

    ``futility`` is minus infinity where there is no such boundary. At the last look it is the efficacy
    boundary.
    """

    shares: Array
    efficacy: Array
    futility: Array
    drift: float
    inflation: float

    def chances(self, drift: float) -> tuple[Array, Array]:
        return crossing_chances(self.shares, self.futility, self.efficacy, drift)

    def power(self, drift: float) -> float:
        return min(float(self.chances(drift)[0].sum()), 1.0)

    def ending(self, drift: float) -> Array:
        """The chance that each analysis is the last."""
        early = np.add(*self.chances(drift))[:-1]
        return np.append(early, max(1 - early.sum(), 0.0))


@lru_cache(maxsize=64)
def sequential_design(
    at: tuple[float, ...], spending: Spending, futility: Spending | None, tail: float, power: float
) -> SequentialDesign:
    """Futility is not binding, so the efficacy boundaries ignore it."""
    shares, none = np.array([*at, 1.0]), np.array([-np.inf])
    paths, efficacy = Paths(shares[None], 0.0), np.empty(len(shares))
    for look, chance in enumerate(np.diff(spent(spending, tail, shares), prepend=0.0)):
        efficacy[look] = paths.boundary(np.array([chance]), 1)[0]
        paths.go_on(none, efficacy[look, None])
    missed = (
        np.zeros(len(shares))
        if futility is None
        else np.diff(spent(futility, 1 - power, shares), prepend=0.0)
    )
    lower = np.append(np.full(len(at), -np.inf), efficacy[-1])

    def shortfall(drift: float) -> float:
        """On the normal scale, where it is nearly linear. It also sets the futility boundaries."""
        paths, reached = Paths(shares[None], drift), 0.0
        for look in range(len(shares)):
            if futility is not None and look < len(at):
                lower[look] = min(paths.boundary(missed[look, None], -1)[0], efficacy[look])
            reached += paths.above(efficacy[look, None])[0]
            paths.go_on(lower[look, None], efficacy[look, None])
        return float(ndtri(np.clip(reached, 1e-15, 1 - 1e-15)) - ndtri(power))

    fixed = float(ndtri(power) - ndtri(tail))
    drift = float(optimize.newton(shortfall, fixed, x1=1.03 * fixed, tol=1e-7))
    shortfall(drift)
    return SequentialDesign(shares, efficacy, lower, drift, (drift / fixed) ** 2)


def stagewise_chance(information: Array, efficacy: Array, z: float, mean: float) -> float:
    """The chance of stopping earlier, or at this look with at least this z, if that z has this mean."""
    upper = np.append(efficacy, z)
    return float(
        crossing_chances(information / information[-1], np.full(len(upper), -np.inf), upper, mean)[0].sum()
    )
