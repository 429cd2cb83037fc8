"""The arms of a censored outcome, whose hazard is multiplied by ``exp(shift)``."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from ...core.arrays import Array, falling, thresholds_below
from ...core.prognosis import Prognosis
from ...exceptions import CensoringWarning
from ...inputs.parameters import Censoring
from ...inputs.trial_censoring import Recruitment, TrialCensoring, describe_censoring
from ...text.figures import as_percent, at_time, told_apart
from ...text.messages import named
from ...text.notes import Notes
from ...text.parameter_checks import check_number
from ...trial.alternative import Alternative, ArmsInWords, PastTrial, Sampler, StatedControl, wald_formula
from .variances import Marginal


@dataclass(frozen=True, kw_only=True)
class CensoredAlternative(Alternative):
    """``staying`` is the trial's chance of not being lost, where that differs from being uncensored."""

    control: Marginal
    prognosis: Prognosis
    external_events: float
    # When the trial sees an event in each cell of the grid.
    times: Array
    horizon: float
    censoring: Censoring
    staying: Array | None = None
    past: PastTrial = PastTrial()

    def curve(self, shift: float) -> Array:
        return falling(self.control.survival) ** np.exp(shift)

    def risk(self, shift: float) -> float:
        return float(1 - self.curve(shift)[-1])

    def arm(self, shift: float) -> float:
        return self.risk(shift)

    def with_prognosis(self, patients: Prognosis) -> Self:
        return replace(self, prognosis=patients)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        return SurvivalDraws(
            log_cumulative_hazard=np.array(
                [patients.hazard_intercepts(self.curve(arm), strength) for arm in (0.0, shift)]
            ),
            predictor=strength * patients.standardised,
            times=self.times,
            uncensored=self.control.trial,
            horizon=self.horizon,
        )

    def event_chance(self, shift: float) -> float:
        """``sum_u G_u (S_{u-1} - S_u)``: the chance that the trial sees a patient's event."""
        return float(self.control.trial @ -np.diff(self.curve(shift), prepend=1.0))

    def lost_share(self, shift: float) -> float:
        """``sum_u S_{u-1} E_u (L_{u-1} - L_u)``: the chance of being lost while still free of the event.

        L is the chance of not being lost, and E that the trial has not ended, half-way through the step.
        """
        staying = self.control.trial if self.staying is None else self.staying
        running = (
            np.ones(len(staying))
            if self.staying is None
            else self.control.trial / np.maximum(staying, 1e-300)
        )
        running = (running + np.append(1.0, running[:-1])) / 2
        event_free = np.append(1.0, self.curve(shift)[:-1])
        return max(float((event_free * running) @ -np.diff(staying, prepend=1.0)), 0.0)

    def with_control_shifted(self, shift: float) -> Self:
        return replace(self, control=replace(self.control, survival=self.curve(shift)))

    def control_limits(self, z: float) -> list[Self]:
        # A cumulative hazard's logarithm has a variance of about 1 over its events.
        return [self.with_control_shifted(side * z / np.sqrt(self.external_events)) for side in (-1, 1)]

    @property
    def usual_direction(self) -> float:
        return float(np.sign(self.effect(-1.0) - self.null))

    def expected_events(self, shift: float, allocation: float) -> float:
        return allocation * self.event_chance(shift) + (1 - allocation) * self.event_chance(0.0)

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        control, treated = told_apart(self.risk(0.0), self.risk(shift or 0.0), as_percent)
        other = "" if shift is None else f" and, under proportional hazards, {treated} on treatment"
        risks = f"risk {control} on control" + ("" if shift is None else f", {treated} on treatment")
        ending = "" if self.staying is None else "; the trial's end censors the rest"
        lost = (
            f"{self._lost_in_both(shift or 0.0, allocation):.0%} of patients are lost by "
            f"{at_time(self.horizon, unit)}, before any event{ending}"
        )
        return ArmsInWords(
            summary=f"{risks}, by {at_time(self.horizon, unit)}",
            in_protocol=(
                "The control arm's survival curve has the shape of the external data's, with a risk by "
                f"{at_time(self.horizon, unit)} of {control}{other}. "
                f"{self._censoring_in_protocol(lost, unit)}"
            ),
            treatment_action="multiplies the hazard by a constant",
            test_name="Wald's test",
            size_formula=wald_formula(self.on_log_scale),
            facts={"Censoring": lost},
        )

    def _censoring_in_protocol(self, lost: str, unit: str | None) -> str:
        if self.censoring is None:
            return "No patient is assumed to be censored before that time."
        if not isinstance(self.censoring, TrialCensoring):
            return f"Censoring follows {describe_censoring(self.censoring)}, so that {lost}."
        rate, per = self.censoring.dropout_rate, unit.removesuffix("s") if unit else "unit of time"
        recruitment = Recruitment.of(self.censoring)
        schedule = (
            "" if recruitment is None else f"{recruitment.schedule(unit, self.event_driven is not None)} "
        )
        loss = f"The hazard of loss to follow-up is {rate:.4g} per {per}, so that {lost}."
        return schedule + (loss if rate else "No loss to follow-up is assumed.")

    def note_design(self, shift: float, allocation: float, notes: Notes) -> None:
        if self._lost_in_both(shift, allocation) > 0.5:
            notes.add(
                "Most of the trial's patients are lost to censoring before the horizon. Check "
                f"{named('trial_censoring')}: a dropout rate is a hazard per unit of the data's time, and "
                "not a share. For 10% a year with time in days it is 0.00029.",
                CensoringWarning,
            )

    def _lost_in_both(self, shift: float, allocation: float) -> float:
        return allocation * self.lost_share(shift) + (1 - allocation) * self.lost_share(0.0)

    def _with_control(self, control: StatedControl) -> Self:
        risk = check_number("control (the risk by the horizon)", control, 0, 1)
        # S(horizon) ** exp(shift) = 1 - risk
        return self.with_control_shifted(float(np.log(np.log1p(-risk) / np.log(self.curve(0.0)[-1]))))


@dataclass(frozen=True, kw_only=True)
class SurvivalDraws:
    """Proportional hazards on the grid ``times``, at which the chances of being uncensored are stated."""

    log_cumulative_hazard: Array
    predictor: Array
    times: Array
    uncensored: Array
    horizon: float
    # Each external patient's stratum, where `log_cumulative_hazard` has two rows for each.
    strata: Array | None = None
    # Set where only dropout censors, since the trial ends at a number of events.
    open_ended: Recruitment | None = None

    def __call__(self, rng: Generator, rows: Array, treated: Array) -> tuple[Array, Array]:
        latent = np.log(rng.standard_exponential(rows.shape)) - self.predictor[rows]
        group = treated if self.strata is None else 2 * self.strata[rows] + treated
        cell = thresholds_below(self.log_cumulative_hazard, latent, group)
        if self.open_ended is not None:
            time = np.append(self.times, np.inf)[cell]
            lost = np.minimum(self.open_ended.times_to_dropout(rng, rows.shape), self.times[-1])
            return np.minimum(time, lost), time <= lost
        cells_followed = np.searchsorted(-self.uncensored, -rng.random(rows.shape))
        event = cell < cells_followed
        last_seen = np.concatenate([self.times[:1] / 2, self.times[:-1], [self.horizon]])
        return np.where(
            event, self.times[np.minimum(cell, len(self.times) - 1)], last_seen[cells_followed]
        ), event
