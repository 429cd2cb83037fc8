"""A weighted Cox model with Breslow ties, whose slopes may change over time.

Follow-up is cut into periods with equal numbers of events. A column of *shape* j has its slope multiplied
by the j-th cosine over the periods: shape 0 is the usual constant slope, and shape 1 is close to a trend.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement, pairwise

import numpy as np

from ..arrays import Array, sums_from, weighted_gram
from .separation import separating_columns
from .step_halving import first_acceptable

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
        """Sums over the risk sets of ``times``, along a last axis that begins at their first patient."""
        starts = self.first_at_risk[times] - self.first_at_risk[times.start]
        return sums_from(np.add.reduceat(values, starts, axis=-1))

    def kaplan_meier(self) -> Array:
        """The survival curve just after each event time."""
        if not len(self.times):
            return np.ones(0)
        at_risk = self.at_risk(self.weights[self.first_at_risk[0] :], slice(0, len(self.times)))
        return np.cumprod(np.maximum(1 - self.deaths / at_risk, 0))


@dataclass(frozen=True)
class _Period:
    """One period at given slopes. Patient arrays are in time order.

    ``rows`` are the patients at risk as it begins, and ``risk`` is theirs. The first of them are ``leaving``
    before the next period. ``last_seen_by`` counts those for whom each event time is the period's last.
    """

    times: slice
    rows: slice
    leaving: slice
    multiplier: Array
    offset: float
    risk: Array
    increments: Array
    last_seen_by: Array
    log_likelihood: float

    def accumulate(self, values: Array) -> Array:
        """For each patient, the sum of ``values`` over the period's event times that they saw."""
        return np.repeat(np.cumsum(values, axis=0), self.last_seen_by, axis=0)


class CoxFit:
    """Maximise the partial likelihood, or take ``slopes`` as they are when ``solve`` is false.

    Newton's method stops after a step whose decrement is below ``tolerance`` for each event.
    """

    def __init__(
        self,
        risk_sets: RiskSets,
        design: Array,
        shapes: Array | None = None,
        slopes: Array | None = None,
        solve: bool = True,
        tolerance: float = 1e-11,
    ) -> None:
        self.risk_sets = risk_sets
        self._shapes = np.zeros(design.shape[1], dtype=int) if shapes is None else shapes
        self.multipliers = risk_sets.shapes(self._shapes)
        # Each column is contiguous, for the sums over patients.
        self._design = design.T.take(risk_sets.order, axis=1).T
        self._penalty = _RIDGE * risk_sets.deaths.sum()
        self.slopes = np.zeros(design.shape[1]) if slopes is None else slopes
        self._periods = list(self._each_period(self.slopes))
        self.converged = not solve or self._newton(tolerance * risk_sets.deaths.sum())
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
        residuals, expected = sets.event * weight[sets.last_seen], np.zeros(len(sets.order))
        for period in self._periods:
            over_time = weight[period.times]
            residuals[period.rows] -= period.risk * period.accumulate(over_time * period.increments)
            expected[period.rows] += period.risk * period.accumulate(over_time**2 * period.increments)
        in_rows = np.empty((2, len(sets.order)))
        in_rows[0, sets.order], in_rows[1, sets.order] = residuals, expected
        return in_rows[0], in_rows[1]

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
            position = sets.last_seen[period.leaving] - period.times.start
            observed = design[: len(position)] - means[position]
            scores[period.leaving] += sets.event[period.leaving, None] * observed
            scores[period.rows] -= period.risk[:, None] * (design * hazard[:, None] - mean_sums)
            spread = ((design @ inverse) * (design * hazard[:, None] - 2 * mean_sums)).sum(axis=1)
            spread += period.accumulate(((means @ inverse) * means).sum(axis=1) * period.increments)
            leverage[period.rows] += period.risk * spread
        inflation = sets.weights / np.clip(1 - sets.weights * leverage, 0.05, 1)
        steps = np.empty_like(scores)
        steps[sets.order] = scores @ inverse * inflation[:, None]
        return steps, np.vstack(all_means)

    def _each_period(self, slopes: Array) -> Iterator[_Period]:
        sets, count = self.risk_sets, len(self.multipliers)
        edges = np.append(np.searchsorted(sets.period, np.arange(count)), len(sets.times))
        bounds = np.append(sets.first_at_risk, len(sets.order))
        predictors = (self.multipliers * slopes) @ self._design.T
        for number, (start, stop) in enumerate(pairwise(edges)):
            times, rows, leaving = (
                slice(start, stop),
                slice(bounds[start], None),
                slice(bounds[start], bounds[stop]),
            )
            predictor = predictors[number]
            offset = float(predictor[rows].max())
            observed = (sets.weights[leaving] * sets.event[leaving]) @ (predictor[leaving] - offset)
            # In place, since these are the largest arrays of a fit.
            risk = predictor[rows]
            risk -= offset
            np.exp(np.maximum(risk, -_LOG_RISK_RANGE, out=risk), out=risk)
            at_risk = sets.at_risk(sets.weights[rows] * risk, times)
            yield _Period(
                times=times,
                rows=rows,
                leaving=leaving,
                multiplier=self.multipliers[number],
                offset=offset,
                risk=risk,
                increments=sets.deaths[times] / at_risk,
                last_seen_by=np.diff(sets.first_at_risk[times], append=len(sets.order)),
                log_likelihood=float(observed - sets.deaths[times] @ np.log(at_risk)),
            )

    def _means(self, period: _Period) -> Array:
        """The risk sets' mean columns. Those who outlast the period are in every one, and are summed once."""
        sets, stop = self.risk_sets, period.leaving.stop
        leaving, staying = np.split(sets.weights[period.rows] * period.risk, [stop - period.rows.start])
        sums = (
            sets.at_risk(self._design[period.leaving].T * leaving, period.times).T
            + staying @ self._design[stop:]
        )
        return sums * (period.increments / sets.deaths[period.times])[:, None]

    def _derivatives(self) -> tuple[Array, Array]:
        """With m the multipliers, d the deaths, and e each patient's expected events in a period::

        gradient = sum_periods m (sum_events w x - sum_t d_t x-bar_t)
        hessian  = sum_periods m m' (sum_i w_i e_i x_i x_i' - sum_t d_t x-bar_t x-bar_t')
        """
        sets = self.risk_sets
        gradient, hessian = -self._penalty * self.slopes, self._penalty * np.eye(len(self.slopes))
        expected = np.zeros((len(self._periods), len(sets.order)))
        for row, period in zip(expected, self._periods, strict=True):
            row[period.rows] = period.risk * period.accumulate(period.increments)
            means, deaths, leaving = self._means(period), sets.deaths[period.times], period.leaving
            observed = (sets.weights[leaving] * sets.event[leaving]) @ self._design[leaving]
            gradient += period.multiplier * (observed - deaths @ means)
            hessian -= np.outer(period.multiplier, period.multiplier) * weighted_gram(means, deaths)
        return gradient, hessian + self._second_moments(expected)

    def _second_moments(self, expected: Array) -> Array:
        """Columns of one shape share their multipliers, so one sum serves each pair of shapes."""
        if len(expected) == 1:
            return weighted_gram(self._design, self.risk_sets.weights * expected[0]) * np.outer(
                self.multipliers, self.multipliers
            )
        groups = [np.flatnonzero(self._shapes == shape) for shape in np.unique(self._shapes)]
        columns = [self._design.T[group] for group in groups]
        pairs = list(combinations_with_replacement(range(len(groups)), 2))
        of_group = [self.multipliers[:, group[0]] for group in groups]
        weights = np.array([of_group[first] * of_group[second] for first, second in pairs]) @ expected
        moments = np.empty((len(self.slopes),) * 2)
        for (first, second), weight in zip(pairs, weights * self.risk_sets.weights, strict=True):
            block = columns[first] @ (columns[second] * weight).T
            moments[np.ix_(groups[first], groups[second])] = block
            moments[np.ix_(groups[second], groups[first])] = block.T
        return moments

    def _newton(self, tolerance: float) -> bool:
        for _ in range(_MOST_STEPS):
            gradient, hessian = self._derivatives()
            step = np.linalg.solve(hessian, gradient)
            least = self._penalised(self.slopes, self._periods) - tolerance
            moved = first_acceptable(partial(self._moved, step, least))
            if moved is None:
                return False
            self.slopes, self._periods = moved
            if step @ gradient < tolerance:
                return True
        return False

    def _moved(self, step: Array, least: float, length: float) -> tuple[Array, list[_Period]] | None:
        slopes = self.slopes + length * step
        periods = list(self._each_period(slopes))
        return (slopes, periods) if self._penalised(slopes, periods) >= least else None

    def _penalised(self, slopes: Array, periods: list[_Period]) -> float:
        return sum(period.log_likelihood for period in periods) - self._penalty / 2 * float(slopes @ slopes)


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
