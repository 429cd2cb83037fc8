"""What simulated trials showed, beside what the plan states."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from ..inputs.covariates import CovariateTable
from ..records.fit_record import FitRecord
from ..text.messages import Wording, render, setting
from ..text.notes import counted
from ..text.page import Json, Page, Printable, percent_level
from ..text.parameter_checks import check_choice, check_count
from ..trial.randomisation import block_of
from ..trial.simulator import Tally, TrialSimulator
from .basis import SizedPlan
from .scenario import Scenario

# A figure is said to be off where a correct one would be so far out in fewer than this share of simulations.
_BY_CHANCE = 0.01
_ANALYSES = ("adjusted", "unadjusted")
_SCOPE = (
    "A simulation checks the plan's formulas, at this size and with these covariates. It cannot check "
    "whether the past patients resemble the trial's, or whether the effect is as stated: its outcomes come "
    "from the plan's own model."
)


class Simulation(Printable):
    """What :meth:`TrialPlan.simulate` returns.

    Attributes
    ----------
    power : float
        The share of the trials under the effect that were significant. One with no estimate is not.
    type_i_error : float
        The same at the null or the margin, on the side hoped for. Set it beside ``alpha / sides``.
    n, trials : int
        The patients enrolled in a trial, and the trials under each hypothesis.
    duration : dict or None
        For an event-driven trial, quantiles of the time from the first entry to the analysis.
    n_for_power : int
        The size that would reach the plan's power, if the simulated power is the true one.
    """

    def __init__(
        self,
        plan: SizedPlan,
        simulator: TrialSimulator,
        analysis: str,
        trials: int,
        tally: Tally,
        wording: Wording,
    ) -> None:
        counts = tally.counts
        self._plan, self._simulator, self._counts, self._wording = plan, simulator, counts, wording
        self.analysis, self.trials, self.n = analysis, trials, simulator.enrolled
        self._sizing, self.design = plan.sizing, plan.design
        self._main = int(analysis == "unadjusted")
        self.power, self.type_i_error = (counts[:, self._main, 0] / trials).tolist()
        self.duration = _quantiles(tally.durations)
        self.n_for_power = self._size_for_power()

    def belongs_to(self, record: FitRecord) -> bool:
        return self._plan.basis.fit_figures.matches(record.figures)

    def trial(self, k: int, null: bool = False) -> tuple[CovariateTable, pd.Series | pd.DataFrame, pd.Series]:
        """One trial's ``X, y, treated``, to check in other software. Patients who drop out have no row.

        Parameters
        ----------
        k : int
            The trial's number, from 0.
        null : bool, default False
            Whether it is the trial at the null or the margin.
        """
        check_choice("null", null, (True, False))
        number, place = divmod(check_count("k", k, 0, self.trials - 1), self._simulator.batch_size)
        rows, batches = self._simulator.finished(number)
        batch, pool = batches[int(null)][0], self._plan.basis.pool
        assert pool is not None
        kept = batch.weights[place] > 0
        y = self._simulator.specification.procedure.as_y(
            tuple(part[place][..., kept] for part in batch.outcome)
        )
        return pool.table_of(rows[place, kept]), y, pd.Series(batch.treated[place, kept] == 1, name="treated")

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: the power and the type I error, with their Monte Carlo errors."""
        return pd.DataFrame.from_dict(self._rows(), orient="index").rename_axis("analysis")

    def to_dict(self) -> Json:
        """The figures and the verdict, as plain Python values. They hold no patient's data."""
        return {
            "n": self.n,
            "trials": self.trials,
            "analysis": self.analysis,
            "seed": self._simulator.seed,
            "power": self.power,
            "type_i_error": self.type_i_error,
            "analyses": self._rows(),
            "agrees_with_plan": not self._findings(),
            "duration": _with_text_keys(self.duration),
            "n_for_power": self.n_for_power,
            "answer": self._answer(),
            "notes": self._notes(),
        }

    def page(self) -> Page:
        table = [["Analysis", "Power", "Planned", "Type I error", "Nominal", "No estimate"]]
        for name, row in self._rows().items():
            table.append(
                [
                    name.capitalize(),
                    f"{row['power']:.1%} ({row['power_mc_error']:.1%})",
                    f"{row['planned_power']:.1%}",
                    f"{row['type_i_error']:.2%} ({row['type_i_mc_error']:.2%})",
                    f"{row['nominal_type_i_error']:.2%}",
                    f"{row['failures'] + row['failures_under_null']:,}",
                ]
            )
        return Page(
            f"Simulation: {self._plan.external.title}",
            self._answer(),
            table,
            lists={"Notes": self._notes()},
        )

    def _rows(self) -> dict[str, dict[str, float]]:
        rows = {}
        for place, name in enumerate(_ANALYSES):
            power, error = (self._counts[:, place, 0] / self.trials).tolist()
            rows[name] = {
                "power": power,
                "power_mc_error": math.sqrt(power * (1 - power) / self.trials),
                "planned_power": self._scenario(place).power(self.n),
                "type_i_error": error,
                "type_i_mc_error": math.sqrt(error * (1 - error) / self.trials),
                "nominal_type_i_error": self._sizing.hypothesis.tail,
                "failures": int(self._counts[0, place, 1]),
                "failures_under_null": int(self._counts[1, place, 1]),
            }
        return rows

    def _scenario(self, place: int) -> Scenario:
        scenarios = self._sizing.scenarios
        if place == 0 and self.analysis == "unadjusted":
            return replace(scenarios["adjusted"], ratio=1.0)
        return scenarios["unadjusted" if place else self.analysis]

    def _size_for_power(self) -> int:
        """The plan's own size, with its signal scaled until it gives the simulated power."""
        scenario, half_a_trial = self._scenario(self._main), 0.5 / self.trials
        planned = scenario.power(self.n)
        powers = np.clip([self.power, planned], max(half_a_trial, 1.5 * scenario.test.tail), 1 - half_a_trial)
        simulated, stated = np.maximum(self._sizing.hypothesis.critical_z + ndtri(powers), 1e-3)
        return sum(scenario.with_signals_times(simulated / stated).arms())

    def _findings(self) -> list[str]:
        design, planned = self._sizing.design, self._scenario(self._main).power(self.n)
        found = []
        if self._is_off(self.power, planned):
            found.append(
                f"The power is {'lower' if self.power < planned else 'higher'} than the plan's {planned:.1%} "
                "by more than chance."
            )
        if self._is_off(self.type_i_error, self._sizing.hypothesis.tail):
            high = self.type_i_error > self._sizing.hypothesis.tail
            remedy = (
                f" Use {setting('test', 'score')}."
                if design.test == "wald" and self._simulator.specification.procedure.has_score_test
                else " Use a larger trial, more equal arms or fewer covariates."
            )
            found.append(
                f"The type I error is {'above' if high else 'below'} its nominal "
                f"{self._sizing.hypothesis.tail:.2%} by more than chance.{remedy if high else ''}"
            )
        return found

    def _is_off(self, share: float, stated: float) -> bool:
        return bool(
            stats.binomtest(round(share * self.trials), self.trials, min(stated, 1 - 1e-9)).pvalue
            < _BY_CHANCE
        )

    def _answer(self) -> str:
        target, findings = self._sizing.design.power, self._findings()
        lines = [
            f"In {counted(self.trials, 'simulated trial')} of {self.n:,} patients, the "
            f"{_ANALYSES[self._main]} analysis had a power of {self.power:.1%} and a one-sided type I error "
            f"of {self.type_i_error:.2%}.",
            *(findings or ["Both agree with the plan, within chance."]),
        ]
        if self._is_off(self.power, self._scenario(self._main).power(self.n)) or (
            self.power < target and self._is_off(self.power, target)
        ):
            lines.append(f"About {self.n_for_power:,} patients reach a power of {percent_level(target)}.")
        return render(" ".join(lines), self._wording)

    def _notes(self) -> list[str]:
        gain = {
            "adjusted": "at its estimate",
            "conservative": "at the upper limit of the relative efficiency",
            "optimistic": "at the lower limit of the relative efficiency",
            "unadjusted": "absent",
        }
        notes = [f"The gain is {gain[self.analysis]}. Monte Carlo standard errors are in brackets.", _SCOPE]
        if self.duration:
            notes.append(
                f"Each trial stopped at {self._simulator.events:,} events, after a median time of "
                f"{self.duration[0.5]:g} "
                f"({self.duration[0.05]:g} to {self.duration[0.95]:g} in nine trials of ten). Past the "
                "planned end, "
                "the hazard was taken to stay at its recent level."
            )
        if failures := int(self._counts[0, self._main, 1]):
            notes.append(
                f"{counted(failures, 'trial')} under the effect had no estimate, as when an arm has no "
                "events, and count as not significant."
            )
        if self._simulator.strata is not None:
            notes.append(
                f"Patients were randomised in permuted blocks of {len(block_of(self._simulator.allocation))} "
                "within the strata, which makes the unadjusted analysis conservative."
            )
        if self._sizing.design.n_unadjusted is not None:
            notes.append(
                "Each trial has one final analysis. The planned power is that of the design behind the size "
                "given, which may have interim analyses."
            )
        return notes


def _quantiles(counts: Counter[Any]) -> dict[float, Any] | None:
    if not counts:
        return None
    values = sorted(counts)
    shares = np.cumsum([counts[value] for value in values]) / counts.total()
    return {share: values[np.searchsorted(shares, share - 1e-12)] for share in (0.05, 0.25, 0.5, 0.75, 0.95)}


def _with_text_keys(quantiles: dict[float, Any] | None) -> Json | None:
    return None if quantiles is None else {f"{share:g}": value for share, value in quantiles.items()}
