"""Cox's partial likelihood for the arm alone, in a batch of trials, with Efron's or Breslow's ties.

At a log hazard ratio b, the k-th of d events at one time has a risk set in which those d patients count
``1 - k / d`` each (Efron) or in full (Breslow). With w the weight ``exp(b A)`` times that count::

    e = sum(w A) / sum(w)          score = sum_events (A - e)          information = sum_events e (1 - e)
"""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.risk_sets import OrderedFollowUp
from ...core.two_arms import ByArm

# A larger log hazard ratio is taken to be infinite.
LARGEST_LOG_RATIO = 8.0
_MOST_STEPS = 40


class PartialLikelihood:
    """Arrays over patients are in order of time. A log ratio is a number, or one for each trial."""

    def __init__(self, sets: OrderedFollowUp, arms: Array, *, efron: bool) -> None:
        self.sets, self.efron = sets, efron
        control, self.arm = sets.ordered(arms[:, 0]), sets.ordered(arms[:, 1])
        self.at_risk = self._counted = ByArm(sets.at_risk(control), sets.at_risk(self.arm))
        self._removes_ties = efron and sets.tied_events.max() > 1
        if self._removes_ties:
            treated_events = sets.tied(sets.event * self.arm)
            self._counted = ByArm(
                self.at_risk.control - sets.efron_fractions * (sets.tied_events - treated_events),
                self.at_risk.treated - sets.efron_fractions * treated_events,
            )

    @cached_property
    def estimable(self) -> Array:
        """Each arm needs an event while the other is at risk, and someone must outlast one."""
        event, (control, treated) = self.sets.event > 0, self.at_risk
        on_treatment = (event & (self.arm == 1) & (control > 0)).any(axis=1)
        on_control = (event & (self.arm == 0) & (treated > 0)).any(axis=1)
        return on_treatment & on_control & (event & (control + treated > self.sets.tied_events)).any(axis=1)

    def risk_sets(self, log_ratio: Array | float) -> tuple[Array, Array]:
        """e at each patient's event, and the step of the baseline hazard there, which is ``1 / sum(w)``."""
        treated = np.exp(np.reshape(log_ratio, (-1, 1))) * self._counted.treated
        everyone = np.maximum(treated + self._counted.control, 1e-300)
        return treated / everyone, self.sets.event / everyone

    def score_and_information(self, log_ratio: Array | float) -> tuple[Array, Array]:
        share, event = self.risk_sets(log_ratio)[0], self.sets.event
        expected = event * share
        return (event * self.arm - expected).sum(axis=1), (expected * (1 - share)).sum(axis=1)

    def log_rank(self) -> tuple[Array, Array]:
        """The treated arm's observed less expected events, and their hypergeometric variance."""
        event, everyone = self.sets.event, np.maximum(self.at_risk.control + self.at_risk.treated, 1)
        share = self.at_risk.treated / everyone
        without_replacement = (everyone - self.sets.tied_events) / np.maximum(everyone - 1, 1)
        variance = event * share * (1 - share) * without_replacement
        return (event * (self.arm - share)).sum(axis=1), variance.sum(axis=1)

    def maximise(self) -> tuple[Array, Array]:
        """Each trial's estimate and its information, by Newton's method with steps of at most 1."""
        estimate = np.zeros(len(self.arm))
        for _ in range(_MOST_STEPS):
            score, information = self.score_and_information(estimate)
            step = np.clip(score / np.maximum(information, 1e-300), -1, 1) * self.estimable
            if np.abs(step).max() < 1e-9:
                break
            estimate += step
        return np.where(self.estimable, estimate, np.nan), information

    def score_residuals(self, log_ratio: float) -> Array:
        """``sum_events (A_i - e) (dN_i - w_i / sum(w))``, with the patients as they were given."""
        sets, (share, steps) = self.sets, self.risk_sets(log_ratio)
        observed = sets.event * (self.arm - share)
        expected = self.arm * sets.up_to(steps) - sets.up_to(share * steps)
        if self._removes_ties:
            # Each of d tied patients has 1 / d of each of their events, and counts 1 - k / d in the k-th.
            observed = sets.event * (
                self.arm - sets.tied(sets.event * share) / np.maximum(sets.tied_events, 1)
            )
            removed = sets.efron_fractions * steps
            expected -= sets.event * (self.arm * sets.tied(removed) - sets.tied(share * removed))
        return sets.as_given(observed - np.exp(log_ratio * self.arm) * expected)
