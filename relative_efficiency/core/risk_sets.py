"""The risk sets of many trials at once, with the patients of each in order of time."""

from functools import cached_property

import numpy as np

from .arrays import Array


class OrderedFollowUp:
    """Tied patients are all at risk at their common time. With ``strata``, every sum is within the stratum.

    All arrays have the shape (trials, patients).
    """

    def __init__(self, time: Array, event: Array, strata: Array | None = None) -> None:
        order = np.argsort(time, axis=1)
        if strata is not None:
            by_stratum = np.take_along_axis(strata.astype(np.int16), order, axis=1)
            order = np.take_along_axis(order, np.argsort(by_stratum, axis=1, kind="stable"), axis=1)
        # Positions in the flattened batch, which NumPy gathers several times faster.
        self._flat_order = order + np.arange(len(time))[:, None] * time.shape[1]
        self.time, self.event = self.ordered(time), self.ordered(event).astype(float)
        new_time = np.diff(self.time, prepend=-np.inf) != 0
        self._stratum_ends: tuple[Array, Array] | None = None
        if strata is not None:
            new_stratum = np.diff(self.ordered(strata), prepend=-1) != 0
            self._stratum_ends = _ends_of_runs(new_stratum)
            new_time |= new_stratum
        self._first_tied, self._last_tied = _ends_of_runs(new_time)

    def ordered(self, values: Array) -> Array:
        return values.take(self._flat_order)

    def as_given(self, values: Array) -> Array:
        restored = np.empty(values.shape)
        restored.put(self._flat_order, values)
        return restored

    def at_risk(self, values: Array) -> Array:
        """The sum over the patients who are at risk at each patient's time."""
        totals = np.cumsum(values, axis=1)
        last = totals[:, -1:] if self._stratum_ends is None else totals.take(self._stratum_ends[1])
        return last - (totals - values).take(self._first_tied)

    def up_to(self, values: Array) -> Array:
        """The sum over the patients whose time is no later than each patient's."""
        totals = np.cumsum(values, axis=1)
        if self._stratum_ends is None:
            return totals.take(self._last_tied)
        return totals.take(self._last_tied) - (totals - values).take(self._stratum_ends[0])

    def tied(self, values: Array) -> Array:
        """The sum over the patients who have the same time."""
        totals = np.cumsum(values, axis=1)
        return totals.take(self._last_tied) - (totals - values).take(self._first_tied)

    @cached_property
    def tied_events(self) -> Array:
        return self.tied(self.event)

    @cached_property
    def efron_fractions(self) -> Array:
        """``k / d`` for the k-th of d events at one time, counting from 0."""
        earlier = np.cumsum(self.event, axis=1) - self.event
        return (earlier - earlier.take(self._first_tied)) * self.event / np.maximum(self.tied_events, 1)


def _ends_of_runs(begins: Array) -> tuple[Array, Array]:
    """The flat positions of the first and the last element of each element's run."""
    firsts = np.flatnonzero(begins)
    run = np.cumsum(begins).reshape(begins.shape) - 1
    return firsts[run], np.append(firsts[1:], begins.size)[run] - 1
