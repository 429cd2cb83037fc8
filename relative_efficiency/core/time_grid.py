"""The grid of event times on which a survival variance is summed."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array

# The time is proportional to the grid (benchmarks.speed).
# Past MOST_TIMES event times, they are merged into BINS quantiles.
MOST_TIMES = 400
BINS = 256
# Times this close, in proportion, are one: 3 * 0.2 is the visit at 0.6.
_FUZZ = 1e-9


@dataclass(frozen=True)
class TimeGrid:
    """Cell u holds the events in ``(edges[u - 1], edges[u]]``, and treats them as tied at ``times[u]``.

    ``times`` is a cell's median event time. Moving as many events forward as back keeps the patients
    censored within a cell from biasing its hazard.
    """

    edges: Array
    times: Array

    def locate(self, time: Array, event: Array) -> tuple[Array, Array]:
        """The last cell in which each patient is at risk (or -1), and whether they fail there."""
        fails = event & (time <= self.edges[-1])
        last = np.empty(time.shape, dtype=int)
        last[fails] = self.edges.searchsorted(time[fails])
        last[~fails] = self.times.searchsorted(time[~fails], "right") - 1
        return last, fails


def make_grid(event_times: Array, bins: int | None = None, breaks: Array | None = None) -> TimeGrid:
    """One cell for each distinct time or, past a few hundred, quantile bins that straddle no break."""
    ordered = np.sort(event_times)
    distinct = _distinct(ordered)
    if len(distinct) <= (bins or MOST_TIMES):
        return TimeGrid(distinct, distinct)
    bins = bins or BINS
    ends = np.arange(1, bins + 1) * len(ordered) // bins
    if breaks is not None and len(breaks) <= MOST_TIMES:
        ends = np.sort(np.append(ends, np.searchsorted(ordered, breaks * (1 + _FUZZ), side="right")))
    edges = _distinct(ordered[ends[ends > 0] - 1])
    ends = np.searchsorted(ordered, edges, side="right")
    starts = np.concatenate([[0], ends[:-1]])
    middle = (ordered[(starts + ends - 1) // 2] + ordered[(starts + ends) // 2]) / 2
    return TimeGrid(edges, middle)


def _distinct(ordered: Array) -> Array:
    is_new = np.ones(len(ordered), dtype=bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]


def regular_visits(spacing: float, horizon: float) -> Array:
    return spacing * np.arange(1, int(horizon / spacing) + 1)


def visits_to_horizon(visits: Array, horizon: float) -> Array:
    """The visits after baseline and before the horizon, then the horizon itself."""
    return np.append(visits[(visits > 0) & (visits < horizon * (1 - _FUZZ))], horizon)


def surrounding_visits(times: Array, visits: Array) -> tuple[Array, Array]:
    """The last visit before each time (or baseline), and the visit at which an event then is seen."""
    position = np.searchsorted(visits * (1 + _FUZZ), times)
    return np.append(0.0, visits)[position], visits[position]
