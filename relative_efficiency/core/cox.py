"""A weighted Cox model with Breslow ties, whose slopes may change over time.

Follow-up is cut into periods with equal numbers of events. A column of *shape* j has its slope multiplied
by the j-th cosine over the periods: shape 0 is the usual constant slope, and shape 1 is close to a trend.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array, weighted_gram
from .separation import separating_columns

# Holds a slope finite when nobody in a category has an event.
_RIDGE = 1e-9
_LOG_RISK_RANGE = 200.0
_MOST_STEPS = 60


class RiskSets:
    """Patients in order of time, and who is at risk at each distinct event time."""

    def __init__(self, time: Array, event: Array, weights: Array) -> None:
        self.order = np.argsort(time, kind="stable")
        time, event = time[self.order], event[self.order]
        self.weights = weights[self.order]
        self.event = event.astype(float)
        self.times, position, counts = np.unique(time[event], return_inverse=True, return_counts=True)
        self.deaths = np.bincount(position, self.weights[event], len(self.times))
        self.first_at_risk = np.searchsorted(time, self.times)
        # The last event time that each patient lived to see, or -1.
        self.last_seen = np.searchsorted(self.times, time, side="right") - 1
        events = int(counts.sum())
        wanted = int(np.clip(round(events ** (1 / 3)), 1, 16))
        starts, self.period = np.unique(
            (np.cumsum(counts) - counts) * wanted // max(events, 1), return_inverse=True
        )
        self.periods = len(starts)

    def shapes(self, shapes: Array) -> Array:
        """The multiplier of each column's slope, with a row for each period (one row if none varies)."""
        periods = self.periods if shapes.any() else 1
        return np.cos(np.pi * np.outer((np.arange(periods) + 0.5) / periods, shapes))

    def period_breaks(self) -> Array:
        """A time between each period's last event and the next one's first."""
        last = np.flatnonzero(np.diff(self.period))
        return (self.times[last] + self.times[last + 1]) / 2

    def at_risk(self, values: Array, times: slice) -> Array:
        """Sums over the risk sets of ``times``. ``values`` begin at the first patient in any of them."""
        starts = self.first_at_risk[times] - self.first_at_risk[times.start]
        return np.cumsum(np.add.reduceat(values, starts, axis=0)[::-1], axis=0)[::-1]

    def kaplan_meier(self) -> Array:
        """The survival curve just after each event time."""
        if not len(self.times):
            return np.ones(0)
        at_risk = self.at_risk(self.weights[self.first_at_risk[0] :], slice(0, len(self.times)))
        return np.cumprod(np.maximum(1 - self.deaths / at_risk, 0))


@dataclass(frozen=True)
class _Period:
    """One period at given slopes. Patient arrays are in time order, from ``rows.start`` on."""

    times: slice
    rows: slice
    multiplier: Array
    offset: float
    risk: Array
    increments: Array
    event: Array
    position: Array
    log_likelihood: float

    def accumulate(self, values: Array) -> Array:
        """For each patient, the sum of ``values`` over the period's event times that they saw."""
        return np.cumsum(values, axis=0)[self.position]


class CoxFit:
    """Maximise the partial likelihood, or take ``slopes`` as they are when ``solve`` is false."""

    def __init__(
        self,
        risk_sets: RiskSets,
        design: Array,
        shapes: Array | None = None,
        slopes: Array | None = None,
        solve: bool = True,
    ) -> None:
        self.risk_sets = risk_sets
        self.multipliers = risk_sets.shapes(np.zeros(design.shape[1]) if shapes is None else shapes)
        self._design = design[risk_sets.order]
        self._penalty = _RIDGE * risk_sets.deaths.sum()
        self.slopes = np.zeros(design.shape[1]) if slopes is None else slopes
        self._periods = list(self._walk(self.slopes))
        self.converged = not solve or self._newton()
        self.log_likelihood = sum(period.log_likelihood for period in self._periods)

    def curves(self) -> "CoxCurves":
        increments = np.zeros((len(self.risk_sets.times) + 1, len(self._periods)))
        for column, period in enumerate(self._periods):
            increments[1:][period.times, column] = period.increments
        offsets = np.array([period.offset for period in self._periods])
        return CoxCurves(
            self.risk_sets.times, np.cumsum(increments, axis=0), self.multipliers * self.slopes, offsets
        )

    def residuals(self, shape: int) -> tuple[Array, Array]:
        """Each patient's martingale residual and expected events, weighted over time by a shape."""
        return self.weighted_residuals(
            np.cos(np.pi * shape * (self.risk_sets.period + 0.5) / self.risk_sets.periods)
        )

    def weighted_residuals(self, weight: Array) -> tuple[Array, Array]:
        """The same, with any weight at each event time."""
        sets = self.risk_sets
        residuals, expected = np.zeros((2, len(sets.order)))
        for period in self._periods:
            patients, over_time = sets.order[period.rows], weight[period.times]
            compensator = period.risk * period.accumulate(over_time * period.increments)
            residuals[patients] += period.event * over_time[period.position] - compensator
            expected[patients] += period.risk * period.accumulate(over_time**2 * period.increments)
        return residuals, expected

    def separating_columns(self) -> Array:
        return separating_columns(self._derivatives()[1] / self.risk_sets.deaths.sum(), self._design)

    def left_out_steps(self) -> tuple[Array, Array]:
        """How far leaving each patient out takes the slopes back, and the risk sets' mean columns.

        One Newton step: ``s_i = w_i I^-1 U_i / (1 - w_i l_i)``, where I is the information,
        ``U_i = sum_t (x_i - x-bar(t)) dM_i(t)`` is the score residual, and the leverage is
        ``l_i = sum_t (x_i - x-bar(t))' I^-1 (x_i - x-bar(t)) dLambda_i(t)``.
        """
        sets = self.risk_sets
        inverse = np.linalg.inv(self._derivatives()[1])
        scores, leverage = np.zeros(self._design.shape), np.zeros(len(sets.order))
        all_means = []
        for period in self._periods:
            all_means.append(self._means(period))
            design, means = self._design[period.rows] * period.multiplier, all_means[-1] * period.multiplier
            hazard = period.accumulate(period.increments)
            mean_sums = period.accumulate(means * period.increments[:, None])
            scores[period.rows] += period.event[:, None] * (design - means[period.position])
            scores[period.rows] -= period.risk[:, None] * (design * hazard[:, None] - mean_sums)
            spread = ((design @ inverse) * (design * hazard[:, None] - 2 * mean_sums)).sum(axis=1)
            spread += period.accumulate(((means @ inverse) * means).sum(axis=1) * period.increments)
            leverage[period.rows] += period.risk * spread
        inflation = sets.weights / np.clip(1 - sets.weights * leverage, 0.05, 1)
        steps = np.empty_like(scores)
        steps[sets.order] = scores @ inverse * inflation[:, None]
        return steps, np.vstack(all_means)

    def _walk(self, slopes: Array) -> Iterator[_Period]:
        sets, count = self.risk_sets, len(self.multipliers)
        edges = np.append(np.searchsorted(sets.period, np.arange(count)), len(sets.times))
        for multiplier, start, stop in zip(self.multipliers, edges[:-1], edges[1:], strict=True):
            times, rows = slice(start, stop), slice(sets.first_at_risk[start], None)
            predictor = self._design[rows] @ (multiplier * slopes)
            offset = float(predictor.max())
            predictor -= offset
            risk = np.exp(np.maximum(predictor, -_LOG_RISK_RANGE))
            at_risk = sets.at_risk(sets.weights[rows] * risk, times)
            event = sets.event[rows] * (sets.last_seen[rows] < stop)
            value = (sets.weights[rows] * event) @ predictor - sets.deaths[times] @ np.log(at_risk)
            position = np.minimum(sets.last_seen[rows], stop - 1) - start
            increments = sets.deaths[times] / at_risk
            yield _Period(times, rows, multiplier, offset, risk, increments, event, position, float(value))

    def _means(self, period: _Period) -> Array:
        sets = self.risk_sets
        sums = sets.at_risk(
            self._design[period.rows] * (sets.weights[period.rows] * period.risk)[:, None], period.times
        )
        return sums * (period.increments / sets.deaths[period.times])[:, None]

    def _derivatives(self) -> tuple[Array, Array]:
        sets = self.risk_sets
        gradient, hessian = -self._penalty * self.slopes, self._penalty * np.eye(len(self.slopes))
        for period in self._periods:
            design, weights = self._design[period.rows], sets.weights[period.rows]
            expected = weights * period.risk * period.accumulate(period.increments)
            information = weighted_gram(design, expected) - weighted_gram(
                self._means(period), sets.deaths[period.times]
            )
            gradient = gradient + period.multiplier * ((weights * period.event - expected) @ design)
            hessian += np.outer(period.multiplier, period.multiplier) * information
        return gradient, hessian

    def _newton(self) -> bool:
        def objective(slopes: Array, periods: list[_Period]) -> float:
            return sum(period.log_likelihood for period in periods) - self._penalty / 2 * float(
                slopes @ slopes
            )

        tolerance = 1e-11 * self.risk_sets.deaths.sum()
        for _ in range(_MOST_STEPS):
            gradient, hessian = self._derivatives()
            step = np.linalg.solve(hessian, gradient)
            last = step @ gradient < tolerance
            before = objective(self.slopes, self._periods)
            for _ in range(30):
                periods = list(self._walk(self.slopes + step))
                if objective(self.slopes + step, periods) >= before - tolerance:
                    break
                step /= 2
            else:
                return False
            self.slopes, self._periods = self.slopes + step, periods
            if last:
                return True
        return False


@dataclass(frozen=True)
class CoxCurves:
    """All that prediction needs. ``baseline`` has a first row of zeros, and a column for each period."""

    times: Array
    baseline: Array
    slopes: Array
    offsets: Array

    def cumulative_hazard(self, design: Array, times: Array) -> Array:
        """A row for each time and a column for each patient."""
        risk = np.exp(
            np.clip(self.slopes @ design.T - self.offsets[:, None], -_LOG_RISK_RANGE, _LOG_RISK_RANGE)
        )
        return self.baseline[np.searchsorted(self.times, times, side="right")] @ risk

    def survival(self, design: Array, times: Array) -> Array:
        hazard = self.cumulative_hazard(design, times)
        return np.exp(np.negative(hazard, out=hazard), out=hazard)
