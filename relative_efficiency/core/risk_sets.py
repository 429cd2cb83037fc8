"""The risk sets of many trials at once, with the patients of each in order of time."""

import numpy as np

from .arrays import Array


class OrderedFollowUp:
    """Tied patients are all at risk at their common time, as in Breslow's method."""

    def __init__(self, time: Array, event: Array) -> None:
        self.order = np.argsort(time, axis=1)
        # Positions in the flattened batch, which NumPy gathers several times faster.
        start = np.arange(len(time))[:, None] * time.shape[1]
        self._flat_order = self.order + start
        time, self.event = self.ordered(time), self.ordered(event).astype(float)
        position = np.arange(time.shape[1]) + start
        begins = np.diff(time, prepend=-np.inf) > 0
        ends = np.diff(time, append=np.inf) > 0
        self._first_tied = np.maximum.accumulate(np.where(begins, position, 0), axis=1)
        self._last_tied = np.minimum.accumulate(np.where(ends, position, time.size)[:, ::-1], axis=1)[:, ::-1]

    def ordered(self, values: Array) -> Array:
        return values.take(self._flat_order)

    def as_given(self, values: Array) -> Array:
        restored = np.empty(values.shape)
        restored.put(self._flat_order, values)
        return restored

    def at_risk(self, values: Array) -> Array:
        """The sum over the patients who are at risk at each patient's time."""
        return np.cumsum(values[:, ::-1], axis=1)[:, ::-1].take(self._first_tied)

    def up_to(self, values: Array) -> Array:
        """The sum over the patients whose time is no later than each patient's."""
        return np.cumsum(values, axis=1).take(self._last_tied)

    def before(self, values: Array) -> Array:
        return (np.cumsum(values, axis=1) - values).take(self._first_tied)
