"""What the analyses of a censored time share. The outcome's parts are the times and the events."""

from abc import abstractmethod

import pandas as pd

from ...core.arrays import Array
from ...inputs.follow_up import read_follow_up
from ...inputs.missing_outcomes import assumption_in_words
from ...inputs.sample import Sample
from ...text.notes import Notes
from ...trial.batch import TrialBatch
from ...trial.procedure import Procedure, TrialOutcome
from ...trial.survival_by_arm import SurvivalByArm


class TimeToEvent(Procedure):
    def read(self, sample: Sample, notes: Notes) -> TrialOutcome:
        follow_up = read_follow_up(sample.y)
        return TrialOutcome(self, (follow_up.time, follow_up.event))

    @abstractmethod
    def as_seen(self, trials: TrialBatch) -> tuple[Array, Array]:
        """The times and the events that the analysis counts."""

    def count_events(self, trials: TrialBatch) -> Array:
        return self.as_seen(trials)[1].sum(axis=1)

    def survival_by_arm(self, trial: TrialBatch) -> SurvivalByArm:
        time, event = self.as_seen(trial)
        return SurvivalByArm.of(time[0], event[0], trial.arms[0] * trial.weights[0] > 0)

    def describe_missing(self, rule: str) -> str:
        lost = "A patient who is lost will be censored at the last time known to be free of the event."
        return lost + " One with no follow-up at all will be left out, and counted." * (rule == "drop")

    def assumed_of_missing(self, rule: str) -> str:
        return assumption_in_words("drop", "")

    def as_y(self, outcome: tuple[Array, ...]) -> pd.DataFrame:
        return pd.DataFrame({"time": outcome[0], "event": outcome[1]})
