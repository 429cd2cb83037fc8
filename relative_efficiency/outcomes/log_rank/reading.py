"""How long a log-rank trial follows its patients, and whether the external data reach that far."""

from ...inputs.follow_up import FollowUp, read_follow_up
from ...inputs.parameters import Censoring
from ...inputs.trial_censoring import TrialCensoring
from ...inputs.values import Outcome
from ...text.messages import InputError, named, setting
from ..censored.reading import check_horizon, check_reach


def longest_follow_up(horizon: float | None, censoring: Censoring) -> float:
    """The horizon or the trial's end, whichever comes first."""
    ends = [] if horizon is None else [check_horizon(horizon)]
    if isinstance(censoring, TrialCensoring):
        censoring([0.0])
        if censoring.follow_up is not None:
            ends.append(float((censoring.accrual or 0) + censoring.follow_up))
    if not ends:
        raise InputError(
            f"{named('horizon')} is not set. Give the longest that the trial follows anyone, or its "
            f"{named('accrual')} and {named('follow_up')}{named('Python only', ' in a TrialCensoring')}."
        )
    return min(ends)


def read_external_follow_up(y: Outcome, end: float) -> FollowUp:
    follow_up = read_follow_up(y)
    last = follow_up.time.max()
    if end > last:
        raise InputError(
            f"The trial follows patients to time {end:.10g}, which is past the follow-up of the "
            f"external data: their last time is {last:.10g}. Shorten the trial's accrual or follow-up, "
            f"or end its analysis at {setting('horizon', float(last))} or earlier."
        )
    check_reach(follow_up, end)
    return follow_up
