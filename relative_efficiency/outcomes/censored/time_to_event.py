"""What the analyses of a censored time share. The outcome's parts are the times and the events."""

import pandas as pd

from ...core.arrays import Array
from ...inputs.follow_up import read_follow_up
from ...inputs.missing_outcomes import assumption_in_words
from ...inputs.sample import Sample
from ...text.notes import Notes
from ...trial.procedure import Procedure, TrialOutcome


class TimeToEvent(Procedure):
    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        follow_up = read_follow_up(sample.y)
        return TrialOutcome(self, (follow_up.time, follow_up.event))

    def describe_missing(self, rule: str) -> str:
        return "A patient who is lost will be censored at the last time known to be free of the event."

    def assumed_of_missing(self, rule: str) -> str:
        return assumption_in_words("drop", "")

    def as_y(self, outcome: tuple[Array, ...]) -> pd.DataFrame:
        return pd.DataFrame({"time": outcome[0], "event": outcome[1]})
