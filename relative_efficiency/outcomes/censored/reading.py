"""The horizon and the visits at which a censored time is assessed, checked against the follow-up."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.time_grid import regular_visits, visits_to_horizon
from ...inputs.follow_up import FollowUp
from ...inputs.values import as_series, complete_numbers
from ...text.messages import InputError, named, setting
from ...text.notes import listing
from ...text.parameter_checks import check_number

MOST_VISITS = 1_000_000


def check_horizon(horizon: object) -> float:
    if horizon is None:
        raise InputError(
            "horizon is not set. Give the time at which the trial compares its arms, in the unit of y's time."
        )
    return check_number("horizon", horizon, 0)


def check_reach(follow_up: FollowUp, horizon: float) -> None:
    """The data must follow someone to the horizon, and hold an event before it."""
    if horizon > follow_up.time.max():
        raise InputError(
            f"{setting('horizon', horizon)} is past the follow-up: the last time in the data is "
            f"{follow_up.time.max():.10g}. Choose an earlier horizon, in the unit of the data's time."
        )
    if not follow_up.cut(horizon).event.any():
        events = follow_up.time[follow_up.event]
        remedy = (
            f"the first is at {events.min():g}. Choose a later horizon."
            if len(events)
            else "check the event codes."
        )
        raise InputError(f"There is no event before {setting('horizon', horizon)}: {remedy}")


def read_visits(time_grid: ArrayLike | None, horizon: float) -> Array | None:
    """The trial's visits, ending at the horizon; None for continuous time."""
    if time_grid is None:
        return None
    if isinstance(time_grid, Real | str):
        spacing = check_number("time_grid", time_grid, horizon / MOST_VISITS)
        if spacing > horizon:
            raise InputError(
                f"{setting('time_grid', spacing)} puts the first visit after {setting('horizon', horizon)}. "
                "Use one unit for both."
            )
        return visits_to_horizon(regular_visits(spacing, horizon), horizon)
    visits = complete_numbers(
        as_series(time_grid, "time_grid"), "time_grid", "Give the visits' spacing or their times."
    )
    if not len(visits) or visits[0] < 0 or (np.diff(visits) <= 0).any() or visits[0] > horizon:
        raise InputError(
            f"{named('time_grid')} must be rising visit times from 0 on, the first no later than "
            f"{setting('horizon', horizon)}; got [{listing(list(visits))}]."
        )
    return visits_to_horizon(visits, horizon)
