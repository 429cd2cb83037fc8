"""Risks at a horizon and restricted means, by Kaplan-Meier and by a doubly robust estimator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.models.arm_model import arm_leverages
from ...core.time_grid import make_grid, surrounding_visits
from ...core.two_arms import ByArm
from ...inputs.design_factors import Labelled
from ...text.figures import at_time
from ...text.messages import InputError, named, setting
from ...text.notes import Notes
from ...text.references import MOORE_VAN_DER_LAAN, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import (
    AnalysisOptions,
    Diagnostics,
    WaldFit,
    note_few_events,
    refuse_arm_with_no_events,
)
from ...trial.standardisation import (
    INFERENCE_IN_FULL,
    describe_variance,
    reference_freedom,
    residual_multipliers,
)
from .arm_costs import ArmCurves
from .reading import read_visits
from .time_to_event import TimeToEvent

# A finer grid moves an estimate by under 2% of its standard error (tests/outcomes/censored/test_analysis.py).
_GRID_CELLS = 48

HorizonEffect = Literal["risk difference", "relative risk", "restricted mean"]


@dataclass(frozen=True, kw_only=True)
class HorizonContrast(TimeToEvent):
    """``time_grid`` is the spacing or the times of the visits at which events are seen."""

    contrast: HorizonEffect
    horizon: float
    time_grid: float | tuple[float, ...] | None = None

    @property
    def is_ratio(self) -> bool:
        return self.contrast == "relative risk"

    @property
    def in_time(self) -> bool:
        """Whether an arm is stated as its event-free time, and not as its risk."""
        return self.contrast == "restricted mean"

    @cached_property
    def visits(self) -> Array | None:
        return read_visits(self.time_grid, self.horizon)

    def effect(self, costs: ByArm[float]) -> float:
        if self.is_ratio:
            return costs.treated / costs.control
        return costs.control - costs.treated if self.in_time else costs.treated - costs.control

    def arm_quantity(self, unit: str | None = None) -> str:
        return f"{'restricted mean to' if self.in_time else 'risk by'} {at_time(self.horizon, unit)}"

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> WaldFit:
        trials = trials.keep(trials.weights > 0)
        time, event = self.as_seen(trials)
        usable = self._reaches(trials).all(axis=1) & event.any(axis=1)
        trials = replace(trials, outcome=(time, event))
        leverage = arm_leverages(trials.columns(options.separate_slopes), trials.arms, trials.weights)
        multipliers = residual_multipliers(trials, leverage, options.small_sample)

        def on_grids(cells: int, breaks: Array | None = None) -> ArmCurves:
            grids = [
                make_grid(own[fails] if fails.any() else own[:1], cells, breaks)
                for own, fails in zip(time, event, strict=True)
            ]
            return ArmCurves(trials, grids, self.area_weights, multipliers)

        (costs, influence), separated = on_grids(time.shape[1]).kaplan_meier(), np.zeros(len(trials))
        if trials.design.shape[1]:
            # The Cox model's part is summed on a coarser grid, and added to the exact estimate.
            curves = on_grids(_GRID_CELLS, self.visits)
            plain, (robust, separated) = curves.kaplan_meier(), curves.doubly_robust(options.separate_slopes)
            # An arm with no events keeps its cost of 0.
            costs = costs + (robust.costs - plain.costs) * (costs > 0)
            influence += robust.influence - plain.influence
        estimates, gradient = self._with_gradient(costs)
        std_errors = trials.std_errors((gradient[:, None] @ influence)[:, 0])
        values = self.horizon - costs if self.in_time else costs
        fit = WaldFit(
            np.where(usable, estimates, np.nan), std_errors, reference_freedom(trials, options), values
        )
        fit.diagnostics = Diagnostics(certain=separated)
        return fit

    def check(self, trial: TrialBatch) -> None:
        for name, reaches, rows in zip(
            ("control", "treated"), self._reaches(trial)[0], trial.arms[0] == 1, strict=True
        ):
            if not reaches:
                raise InputError(
                    f"{setting('horizon', self.horizon)} is past the {name} arm's follow-up, whose last time "
                    f"is {trial.outcome[0][0, rows].max():.10g}. Choose an earlier horizon, in the unit of "
                    "the data's time."
                )
        events = self.as_seen(trial)[1][0]
        if not events.any():
            raise InputError(
                f"There is no event before {setting('horizon', self.horizon)}. Check the event codes."
            )
        if self.is_ratio:
            refuse_arm_with_no_events(events, trial, named("RiskDifference"))

    def note_data(
        self, trial: TrialBatch, specified: AnalysisOptions, factors: list[Labelled], notes: Notes
    ) -> None:
        time, event = self.as_seen(trial)
        note_few_events(trial.arms[0] @ event[0], "events", "", notes)
        if not self.in_time:
            followed = trial.arms[0] @ ((time >= self.horizon) & ~event)[0]
            note_few_events(followed, "patients free of the event at the horizon", "", notes)

    def name_effect(self, unit: str | None) -> str:
        if self.in_time:
            return f"difference in restricted mean survival time up to {at_time(self.horizon, unit)}"
        return f"{self.contrast} at {at_time(self.horizon, unit)}"

    def possible_effects(self) -> tuple[float, float]:
        most = self.horizon if self.in_time else 1.0
        return super().possible_effects() if self.is_ratio else (-most, most)

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        visits = (
            ""
            if self.visits is None
            else (
                " An event counts at the visit that follows it, and the visits are at "
                f"{self._visits_in_words()}."
            )
        )
        return (
            f"The doubly robust (augmented Kaplan-Meier) estimator of each arm's {self.arm_quantity(unit)}, "
            f"from a Cox model on the arm and {columns}, with {options.slopes_in_words}. "
            f"Inference uses {describe_variance(options)}.{visits}"
        )

    def in_full(self, options: AnalysisOptions) -> str:
        cost = (
            "the time left to the horizon" + " from the visit before" * (self.visits is not None)
            if self.in_time
            else "1"
        )
        value = "restricted mean is the horizon less" if self.in_time else "risk is"
        return (
            f"This is a one-step modification of the estimator of {MOORE_VAN_DER_LAAN}. Follow-up is cut at "
            "the horizon, and the Cox model has "
            f"Breslow's ties and baseline hazard. An event at time u costs {cost}, and a_u is that cost "
            "less the cost at the next event time, which is 0 after the last. "
            "With S a patient's survival under an arm, h its discrete hazard, dN their event and Y their "
            "being at risk, their prediction is sum_u a_u (1 - S_u), and "
            "their residual is sum_u (dN_u - h_u Y_u) sum_{v >= u} a_v S_v / (S_u G_u). G_u is the arm's "
            "share at risk, over its Kaplan-Meier "
            "survival just before u. The arm's mean cost is the mean prediction over all N patients, plus "
            f"the mean residual of its own. Its {value} its mean cost. A patient's "
            "influence is their prediction plus, in their own arm, their centred residual divided by the "
            "arm's share and by one less their leverage in least squares "
            f"on the arm and the terms. With D events at more than {_GRID_CELLS} distinct times, the sums "
            f"run over cells that end at the events of rank k D / {_GRID_CELLS}, "
            "rounded down, and at any visits. A cell's events are tied, those censored before their median "
            "time are not at risk, and S is taken at its end. The Kaplan-Meier "
            "estimate and influence at the exact times, less those on the cells, are then added. "
            f"{INFERENCE_IN_FULL}"
        )

    @property
    def gain_is_the_papers(self) -> bool:
        return True

    def _visits_in_words(self) -> str:
        if isinstance(self.time_grid, tuple):
            return (
                f"{', '.join(f'{time:g}' for time in self.time_grid if time < self.horizon)} and the horizon"
            )
        return f"each multiple of {self.time_grid:g} and at the horizon"

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [MOORE_VAN_DER_LAAN]

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return "the same contrast of the arms' Kaplan-Meier curves"

    def _reaches(self, trials: TrialBatch) -> Array:
        """Whether each arm has someone followed to the horizon, or a curve that has reached 0."""
        time, event = trials.outcome
        last, last_censored = ((trials.arms * (time * kind)[:, None]).max(axis=2) for kind in (1, ~event))
        return (last >= self.horizon) | (last > last_censored)

    def as_seen(self, trials: TrialBatch) -> tuple[Array, Array]:
        time, event = trials.outcome
        time, event = np.minimum(time, self.horizon), event & (time <= self.horizon) & (trials.weights > 0)
        if self.visits is None:
            return time, event
        before, after = surrounding_visits(time, self.visits)
        return np.where(event | np.isclose(time, after, rtol=1e-9, atol=0), after, before), event

    def area_weights(self, times: Array) -> Array:
        """``a_u``: how much more an event costs at each time than at the next."""
        last_known_free = times if self.visits is None else surrounding_visits(times, self.visits)[0]
        costs = self.horizon - last_known_free if self.in_time else np.ones(len(times))
        return costs - np.append(costs[1:], 0.0)

    def _with_gradient(self, costs: Array) -> tuple[Array, Array]:
        """Each trial's effect on the scale of the test, and its derivatives in the arms' costs."""
        signs = np.array([1.0, -1.0] if self.in_time else [-1.0, 1.0])
        if not self.is_ratio:
            return costs @ signs, np.tile(signs, (len(costs), 1))
        positive = np.where(costs > 0, costs, np.nan)
        return np.log(positive) @ signs, np.nan_to_num(signs / positive)
