"""An event-driven trial in calendar time: patients enter in turn, and each analysis is at a number of
events.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .batch import TrialBatch

# A trial that has not reached its events stops at this many times its planned duration.
LONGEST_DURATION = 3


@dataclass(frozen=True)
class Calendar:
    """``trials`` have each patient's whole follow-up, and ``entry`` is when each is randomised."""

    trials: TrialBatch
    entry: Array
    latest: float

    def date_of(self, events: Array | int) -> Array:
        """When each trial has had this many events, or else the latest date."""
        time, event = self.trials.outcome
        dates = np.sort(np.where(event & (self.trials.weights > 0), self.entry + time, np.inf), axis=1)
        place = np.broadcast_to(events, len(dates)) - 1
        found = dates[np.arange(len(dates)), np.minimum(place, dates.shape[1] - 1)]
        return np.minimum(np.where(place < dates.shape[1], found, np.inf), self.latest)

    def at(self, date: Array) -> TrialBatch:
        """What each trial has seen by its own date."""
        time, event = self.trials.outcome
        happened = event & (self.entry + time <= date[:, None])
        followed = np.where(happened, time, np.clip(date[:, None] - self.entry, 0, time))
        return replace(self.trials, outcome=(followed, happened)).keep(self.entry < date[:, None])
