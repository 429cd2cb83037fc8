"""A Cox model with Breslow's ties and constant slopes, solved for many trials at once."""

import numpy as np

from ..arrays import Array, sums_from
from .step_halving import step_lengths

# Holds a slope finite when nobody in a category has an event. Like the tolerance, it is for each event.
_RIDGE = 1e-9
_TOLERANCE = 1e-6
_LOG_RISK_RANGE = 200.0
_MOST_STEPS = 60


class BatchedCox:
    """``design`` is by trial, column and patient. Only the patients in ``included`` are fitted."""

    def __init__(self, time: Array, event: Array, design: Array, included: Array) -> None:
        # With the latest time first, a risk set is a cumulative sum.
        order = np.argsort(-time, axis=1)
        self._time, event, self._included = (
            np.take_along_axis(part, order, axis=1) for part in (time, event & included, included)
        )
        self._design = np.stack(
            [columns.take(rows, axis=1) for columns, rows in zip(design, order, strict=True)]
        )
        # Each trial's events, padded to one length, and the last patient at risk at each.
        self._events = np.argsort(~event, axis=1, kind="stable")[:, : max(event.sum(axis=1).max(), 1)]
        self._is_event = np.take_along_axis(event, self._events, axis=1)
        self._event_times = np.take_along_axis(self._time, self._events, axis=1)
        self._ends = np.array(
            [
                np.searchsorted(-every, -own, side="right") - 1
                for every, own in zip(self._time, self._event_times, strict=True)
            ]
        )
        self._observed = (self._design @ event[:, :, None].astype(float))[:, :, 0]
        self._deaths = np.maximum(event.sum(axis=1), 1)
        self.slopes = np.zeros(design.shape[:2])
        self._solve()

    def cumulative_hazard(self, trial: int, times: Array) -> Array:
        """Breslow's baseline, for the multiples that :meth:`risk` gives."""
        real = self._is_event[trial]
        totals = np.append(0.0, np.cumsum(self._steps[trial, real][::-1]))
        return totals[np.searchsorted(self._event_times[trial, real][::-1], times, side="right")]

    def risk(self, design: Array) -> Array:
        return np.exp(np.minimum((self.slopes[:, None] @ design)[:, 0] - self._offset, 50))

    def _solve(self) -> None:
        value, active = self._move_to(self.slopes), np.ones(len(self.slopes), dtype=bool)
        for _ in range(_MOST_STEPS):
            gradient, hessian = self._derivatives()
            step, start = (
                np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0] * active[:, None],
                self.slopes,
            )
            value = self._advance(start, step, value - _TOLERANCE * self._deaths)
            active &= (step * gradient).sum(axis=1) >= _TOLERANCE * self._deaths
            if not active.any():
                return

    def _advance(self, start: Array, step: Array, least: Array) -> Array:
        """Take each step, halved until its likelihood is at least this."""
        lengths, values = np.ones(len(step)), np.empty(len(step))

        def falls(trials: Array, length: float) -> Array:
            lengths[trials] = length
            values[:] = self._move_to(start + lengths[:, None] * step)
            return values[trials] < least[trials]

        step_lengths(falls, np.arange(len(step)))
        return values

    def _move_to(self, slopes: Array) -> Array:
        """Set the slopes, and return the penalised log likelihood."""
        predictor = (slopes[:, None] @ self._design)[:, 0]
        self.slopes, self._offset = (
            slopes,
            np.where(self._included, predictor, -1e9).max(axis=1, keepdims=True),
        )
        self._risk = np.exp(np.clip(predictor - self._offset, -_LOG_RISK_RANGE, 0)) * self._included
        at_risk = np.where(
            self._is_event, np.take_along_axis(np.cumsum(self._risk, axis=1), self._ends, axis=1), 1.0
        )
        self._steps = self._is_event / at_risk
        log_likelihood = (slopes * self._observed).sum(axis=1) - (
            self._is_event * (np.log(at_risk) + self._offset)
        ).sum(axis=1)
        return log_likelihood - _RIDGE * self._deaths / 2 * (slopes**2).sum(axis=1)

    def _derivatives(self) -> tuple[Array, Array]:
        """With e each patient's expected events, and x-bar a risk set's mean::

        gradient = sum_events x - sum_i e_i x_i
        hessian  = sum_i e_i x_i x_i' - sum_events x-bar x-bar'
        """
        trials, columns, patients = self._design.shape
        places = (self._ends + patients * np.arange(trials)[:, None]).ravel()
        steps = np.bincount(places, self._steps.ravel(), trials * patients).reshape(trials, patients)
        expected = self._design * (self._risk * sums_from(steps, axis=1))[:, None]
        sums = np.cumsum(self._design * self._risk[:, None], axis=2)
        means = (
            np.stack([own.take(ends, axis=1) for own, ends in zip(sums, self._ends, strict=True)])
            * self._steps[:, None]
        )
        penalty = _RIDGE * self._deaths[:, None]
        gradient = self._observed - expected.sum(axis=2) - penalty * self.slopes
        return gradient, expected @ self._design.mT - means @ means.mT + penalty[:, :, None] * np.eye(columns)
