"""Risks at a horizon and restricted means: Kaplan-Meier, and a doubly robust estimator.

An event costs a patient 1 for a risk, and the time that was left to the horizon for a restricted mean. An
arm's mean cost is ``sum_u a_u (1 - S(t_u))``. With S and h a patient's survival and hazard in a Cox model, G
the arm's chance of being uncensored, and l the least-squares leverage, the patient's pseudo-outcome is::

    sum_u a_u (1 - S_u) + 1{A = a} / (pi_a (1 - l)) sum_u m_u (dN_u - h_u Y_u) / G_u
    m_u = sum_{v >= u} a_v S_v / S_u

With the arm's own Kaplan-Meier curve as the model, its mean is the Kaplan-Meier estimate. The Cox model's
part is summed on a grid, and added to that exact estimate.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...core.arrays import Array, blocks
from ...core.models.arm_model import arm_leverages
from ...core.models.cox import CoxFit, RiskSets
from ...core.time_grid import TimeGrid, make_grid, surrounding_visits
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
from .reading import read_visits
from .time_to_event import TimeToEvent
from .variances import hazards

# A finer grid moves an estimate by under 2% of its standard error (tests/trial/test_survival_analyses.py).
_GRID_CELLS = 48
_LARGEST_HAZARD = 300.0
# Log hazards this far apart mean that some patients are predicted to have no event at all.
_SEPARATED_LOG_RISK = 12.0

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
        columns = trials.columns(options.separate_slopes)
        leverage = arm_leverages(columns, trials.arms, trials.weights)
        multipliers = residual_multipliers(trials, leverage, options.small_sample)
        estimates, costs = np.full(len(trials), np.nan), np.zeros((len(trials), 2))
        influence, separated = np.zeros(time.shape), np.zeros(len(trials))
        for trial in np.flatnonzero(self._reaches(trials).all(axis=1) & event.any(axis=1)):
            rows = trials.weights[trial] > 0
            in_arm = trials.arms[trial][:, rows] == 1
            patients = _Patients(time[trial, rows], event[trial, rows], in_arm, multipliers[trial][:, rows])
            costs[trial], by_arm = self._kaplan_meier(
                patients, make_grid(patients.event_times, time.shape[1])
            )
            if columns.shape[1]:
                added, separated[trial] = self._augmentation(patients, trials.design[trial].T[rows], options)
                # An arm with no events keeps its cost of 0.
                costs[trial] += added[0] * (costs[trial] > 0)
                by_arm += added[1]
            estimates[trial], gradient = self._with_gradient(costs[trial])
            influence[trial, rows] = gradient @ by_arm
        values = self.horizon - costs if self.in_time else costs
        fit = WaldFit(estimates, trials.std_errors(influence), reference_freedom(trials, options), values)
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
            "the mean residual of its own. A patient's "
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
        return -np.diff(costs, append=0.0)

    def _kaplan_meier(self, patients: "_Patients", grid: TimeGrid) -> tuple[Array, Array]:
        """Each arm's mean cost, and the patients' influence on it."""
        area_weights = self.area_weights(grid.times)
        costs, influence = np.zeros(2), np.zeros(patients.multipliers.shape)
        for arm, rows in enumerate(patients.in_arm):
            curve = _ArmCurve.of(grid, patients.time[rows], patients.event[rows])
            survival = np.maximum(np.cumprod(1 - curve.hazard), 1e-300)
            costs[arm] = area_weights @ (1 - survival)
            steps = np.cumsum((area_weights * survival)[::-1])[::-1] / survival * curve.inverse_uncensored
            expected = np.append(np.cumsum(steps * curve.hazard), 0.0)
            influence[arm, rows] = curve.fails * steps[curve.last] - expected[curve.last]
        return costs, influence * patients.multipliers

    def _augmentation(
        self, patients: "_Patients", design: Array, options: AnalysisOptions
    ) -> tuple[tuple[Array, Array], bool]:
        """The doubly robust costs and influence less Kaplan-Meier's, and whether the Cox model separates."""
        grid = make_grid(patients.event_times, _GRID_CELLS, breaks=self.visits)
        area_weights = self.area_weights(grid.times)
        costs, influence = (-part for part in self._kaplan_meier(patients, grid))
        models, separated = _cox_models(patients, design, grid, options.separate_slopes)
        for arm, (rows, (baseline, risk)) in enumerate(zip(patients.in_arm, models, strict=True)):
            curve = _ArmCurve.of(grid, patients.time[rows], patients.event[rows])
            predicted, martingale = np.zeros((2, len(design)))
            for part in blocks(len(design), len(baseline), 2**16):
                survival = np.exp(-np.minimum(np.outer(baseline, risk[part]), _LARGEST_HAZARD))
                predicted[part] = area_weights.sum() - area_weights @ survival
                own = np.flatnonzero(rows[part])
                last, fails = grid.locate(patients.time[part][own], patients.event[part][own])
                martingale[part][own] = _martingale_term(
                    survival[:, own], area_weights, curve.inverse_uncensored, last, fails
                )
            costs[arm] += predicted.mean() + martingale[rows].mean()
            influence[arm] += predicted + patients.multipliers[arm] * (martingale - martingale[rows].mean())
        return (costs, influence), separated

    def _with_gradient(self, costs: Array) -> tuple[float, Array]:
        if self.is_ratio and costs.min() <= 0:
            return np.nan, np.zeros(2)

        def effect(both: Array) -> float:
            return self.on_test_scale(self.effect(ByArm(*both)))

        steps = 1e-5 * np.where(costs > 0, costs, 1.0)
        return effect(costs), np.array(
            [effect(costs + step) - effect(costs - step) for step in np.diag(steps)]
        ) / (2 * steps)


@dataclass(frozen=True)
class _Patients:
    """One trial. ``in_arm`` and ``multipliers`` have a row for each arm, control first."""

    time: Array
    event: Array
    in_arm: Array
    multipliers: Array

    @property
    def event_times(self) -> Array:
        return self.time[self.event]


@dataclass(frozen=True)
class _ArmCurve:
    """An arm on a grid. ``1 / G_u`` is ``S(t_{u-1})`` over the share of the arm that is at risk."""

    last: Array
    fails: Array
    hazard: Array
    inverse_uncensored: Array

    @classmethod
    def of(cls, grid: TimeGrid, time: Array, event: Array) -> "_ArmCurve":
        last, fails = grid.locate(time, event)
        cells = len(grid.times)
        at_risk = np.maximum(np.cumsum(np.bincount(last + 1, minlength=cells + 1)[::-1])[::-1][1:], 1)
        hazard = np.bincount(last[fails], minlength=cells) / at_risk
        return cls(last, fails, hazard, np.append(1.0, np.cumprod(1 - hazard)[:-1]) * len(time) / at_risk)


def _cox_models(
    patients: _Patients, design: Array, grid: TimeGrid, separate_slopes: bool
) -> tuple[list[tuple[Array, Array]], bool]:
    """For each arm, the cumulative hazard on the grid, and every patient's multiple of it."""

    def fit(rows: Array | slice, columns: Array) -> CoxFit:
        time, event = patients.time[rows], patients.event[rows]
        return CoxFit(RiskSets(time, event, np.ones(len(time))), columns[rows], tolerance=1e-6)

    def on_grid(model: CoxFit, columns: Array) -> tuple[Array, Array]:
        curves = model.curves()
        baseline = curves.baseline[np.searchsorted(curves.times, grid.edges, side="right"), 0]
        return baseline, np.exp(np.minimum(columns @ curves.slopes[0] - curves.offsets[0], 50))

    def with_arm(arm: Array | int) -> Array:
        return np.column_stack([design, np.broadcast_to(arm, len(design))])

    if separate_slopes:
        fits = [fit(rows, design) if patients.event[rows].any() else None for rows in patients.in_arm]
        none = np.zeros(len(grid.times)), np.ones(len(design))
        models = [none if each is None else on_grid(each, design) for each in fits]
    else:
        fits = [shared := fit(slice(None), with_arm(patients.in_arm[1]))]
        models = [on_grid(shared, with_arm(arm)) for arm in (0, 1)]
    return models, any(np.ptp(np.log(risk + 1e-300)) > _SEPARATED_LOG_RISK for _, risk in models)


def _martingale_term(
    survival: Array, area_weights: Array, inverse_uncensored: Array, last: Array, fails: Array
) -> Array:
    """``sum_u m_u (dN_u - h_u Y_u) / G_u``, with a column of ``survival`` for each patient."""
    area = np.cumsum((area_weights[:, None] * survival)[::-1], axis=0)[::-1] / survival
    errors = -hazards(survival) * (np.arange(len(survival))[:, None] <= last)
    errors[last[fails], np.flatnonzero(fails)] += 1
    return inverse_uncensored @ (area * errors)
