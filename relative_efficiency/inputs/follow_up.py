"""A right-censored outcome: each patient's time, and whether it ended in the event."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..text.messages import InputError, named
from ..text.notes import listing
from .values import Outcome, complete_numbers, factorise, rows_where

_FORMS = "a data frame with columns 'time' and 'event', or scikit-survival's structured array"


@dataclass(frozen=True)
class FollowUp:
    time: Array
    event: Array

    def take(self, rows: Array | slice) -> "FollowUp":
        return FollowUp(self.time[rows], self.event[rows])

    def cut(self, horizon: float) -> "FollowUp":
        """Follow-up that ends at the horizon."""
        return FollowUp(np.minimum(self.time, horizon), self.event & (self.time <= horizon))

    def censoring(self, horizon: float) -> "FollowUp":
        """Censoring before the horizon as the event. At a tie the real event comes first."""
        time = np.where(self.event, np.nextafter(self.time, -np.inf), self.time)
        return FollowUp(time, ~self.event & (self.time < horizon))

    def records(self) -> Array:
        """scikit-survival's form."""
        records = np.empty(len(self.time), dtype=[("event", bool), ("time", float)])
        records["event"], records["time"] = self.event, self.time
        return records


def read_follow_up(y: Outcome) -> FollowUp:
    time_column, event_column = _columns(y)
    time = complete_numbers(
        time_column, "The follow-up time", "Give the time since baseline as a number, such as days."
    )
    if (time < 0).any():
        raise InputError(
            f"The follow-up time is negative ({time.min():g}) in {rows_where(time_column, time < 0)}. Times "
            "count from baseline: correct or drop those rows."
        )
    remedy = (
        "Say which code is the event, as in event = (status == 2): 1 or True is an event, 0 or False is "
        "censored."
    )
    event = complete_numbers(event_column, "The event indicator", remedy)
    if not np.isin(event, (0, 1)).all():
        raise InputError(
            f"The event indicator has the codes {listing(sorted(factorise(event_column)[1], key=str))}. "
            f"{remedy}"
        )
    return FollowUp(time, event == 1)


def _columns(y: Outcome) -> tuple[pd.Series, pd.Series]:
    if isinstance(y, pd.DataFrame):
        if not {"time", "event"} <= set(y.columns):
            raise InputError(
                f"y has the columns {listing(list(y.columns))}. Rename them to 'time' and 'event'."
            )
        return y["time"], y["event"]
    if isinstance(y, pd.Series):
        if y.nunique() <= 2:
            raise InputError(
                f"y is a plain binary outcome, with no times, so it has no {named('horizon')}. Leave that "
                f"out, in {named('RiskDifference')} or {named('RelativeRisk')} (or use "
                f"{named('DifferenceInMeans')}), or give {_FORMS}."
            )
    elif y.dtype.names and len(y.dtype.names) == 2:
        event, time = y.dtype.names
        if event == "time" or time == "event" or (y.dtype[time].kind == "b" and y.dtype[event].kind != "b"):
            event, time = time, event
        return pd.Series(y[time]), pd.Series(y[event])
    raise InputError(f"y must give each patient's time and event: {_FORMS}.")
