"""What simulated trials showed, beside what the plan states."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from ..core.dunnett import any_beyond
from ..inputs.covariates import CovariateTable
from ..records.fit_record import FitRecord
from ..text.figures import in_series
from ..text.messages import Wording, render, setting
from ..text.notes import counted
from ..text.page import Json, Page, Printable, percent_level
from ..text.parameter_checks import check_choice, check_count
from ..text.plain_data import to_plain
from ..trial.randomisation import block_of
from ..trial.simulator import Tally, TrialSimulator
from .basis import SizedPlan
from .scenario import Scenario
from .sizing import Sizing

# A figure is said to be off where a correct one would be so far out in fewer than this share of simulations.
_BY_CHANCE = 0.01
_CONSERVATIVE = ", which makes the unadjusted analysis conservative"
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
        The same at the null or the margin, on the side hoped for. Set it beside ``alpha / sides``. With
        several arms it is the familywise error. Futility boundaries are ignored for it, since they are not
        binding.
    power_any, power_all, familywise_error : float
        With several arms, the power to find at least one, and all. ``power`` is then that of each comparison.
    mean_size, mean_events : float
        The patients enrolled and any events, when the trials under the effect ended.
    sizes : dict
        The 0.05, 0.25, 0.5, 0.75 and 0.95 quantiles of those patients.
    n, trials : int
        The patients that a trial plans to enrol, and the trials under each hypothesis.
    duration : dict or None
        For an event-driven trial, quantiles of the time from the first entry to the analysis.
    n_for_power : int
        The size that would reach the plan's power, if the simulated power is the true one.
    """

    def __init__(
        self,
        plan: SizedPlan,
        simulator: TrialSimulator,
        tally: Tally,
        *,
        analysis: str,
        trials: int,
        truth: Mapping[str, object],
        wording: Wording,
    ) -> None:
        self._plan, self._simulator, self._tally, self._wording = plan, simulator, tally, wording
        self.analysis, self.trials, self.n, self.truth = (
            analysis,
            trials,
            simulator.course.patients,
            dict(truth),
        )
        self._sizing, self.design = plan.sizing, plan.design
        self._main = int(analysis == "unadjusted")
        row = self._rows()[_ANALYSES[self._main]]
        self.power, self.type_i_error = row["power"], row["type_i_error"]
        self.power_any, self.power_all = (
            float(count[0, self._main] / trials) for count in (tally.any, tally.every)
        )
        self.familywise_error = self.type_i_error
        self.mean_size, self.mean_events = _mean(tally.patients), _mean(tally.events)
        self.sizes, self.duration = _quantiles(tally.patients), _quantiles(tally.durations)
        self.n_for_power = self._size_for_power()

    def belongs_to(self, record: FitRecord) -> bool:
        return self._plan.basis.fit_figures.matches(record.figures)

    def trial(self, k: int, null: bool = False) -> tuple[CovariateTable, pd.Series | pd.DataFrame, pd.Series]:
        """One trial's ``X, y, treated``, to check in other software. Patients who drop out have no row.

        It has its size after any reviews, as if no look had stopped it. With several arms, ``treated`` is 0
        for the controls and numbers the others.

        Parameters
        ----------
        k : int
            The trial's number, from 0.
        null : bool, default False
            Whether it is the trial at the null or the margin.
        """
        check_choice("null", null, (True, False))
        number, place = divmod(check_count("k", k, 0, self.trials - 1), self._simulator.population.batch_size)
        (enrolment, batch), pool = self._simulator.final_data(number, int(null)), self._plan.basis.pool
        assert pool is not None
        kept = np.flatnonzero(batch.weights[place])
        y = self._simulator.specification.procedure.as_y(
            tuple(part[place][..., kept] for part in batch.outcome)
        )
        arm = enrolment.arm[place, kept]
        return (
            pool.table_of(enrolment.rows[place, kept]),
            y,
            pd.Series(arm if self.design.arms > 2 else arm == 1, name="treated"),
        )

    def stopping(self) -> pd.DataFrame:
        """The share of the trials that stop at each analysis, in the columns of ``plan.boundaries()``."""
        effect, null = self._tally.stops[:, self._main] / self.trials
        columns = {
            "stop_for_efficacy": effect[:, 0],
            "stop_for_futility": effect[:, 1],
            "stop_for_efficacy_under_null": null[:, 0],
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(effect) + 1, name="analysis"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: the power and the type I error, with their Monte Carlo errors."""
        return pd.DataFrame.from_dict(self._rows(), orient="index").rename_axis("analysis")

    def to_dict(self) -> Json:
        """The figures and the verdict, as plain Python values. They hold no patient's data."""
        return {
            "n": self.n,
            "trials": self.trials,
            "analysis": self.analysis,
            "seed": self._simulator.population.seed,
            "truth": to_plain(self.truth, {}),
            "power": self.power,
            "type_i_error": self.type_i_error,
            "analyses": self._rows(),
            "agrees_with_plan": not self._findings(),
            "power_any": self.power_any,
            "power_all": self.power_all,
            "familywise_error": self.familywise_error,
            "mean_size": self.mean_size,
            "mean_events": self.mean_events,
            "sizes": _with_text_keys(self.sizes),
            "stopping": self.stopping().reset_index().to_dict("records") if self.design.looks else None,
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
            second_table=self._stopping_table(),
            lists={"Notes": self._notes()},
        )

    def _stopping_table(self) -> list[list[str]]:
        last = len(self.stopping())
        rows = [
            [f"Look {look}" if look < last else "Final", *(f"{share:.1%}" for share in shares)]
            for look, *shares in self.stopping().itertuples()
        ]
        return (
            [["Stops at", "Efficacy", "Futility", "Efficacy, under the null"], *rows]
            if self.design.looks
            else []
        )

    def _rows(self) -> dict[str, dict[str, float]]:
        rows, tally, shares = {}, self._tally, np.full(self.design.arms - 1, self.design.allocation)
        nominal = self._sizing.hypothesis.tail
        if self.design.arms > 2 and self.design.multiplicity != "dunnett":
            nominal = any_beyond(self._sizing.each_comparison.critical_z, shares)
        for place, name in enumerate(_ANALYSES):
            power, error = (
                float(tally.rejected[0, place] / self.trials / len(shares)),
                float(tally.any[1, place] / self.trials),
            )
            rows[name] = {
                "power": power,
                "power_mc_error": math.sqrt(power * (1 - power) / self.trials),
                "planned_power": self._planned_power(place),
                "type_i_error": error,
                "type_i_mc_error": math.sqrt(error * (1 - error) / self.trials),
                "nominal_type_i_error": nominal,
                "failures": int(tally.failed[0, place]),
                "failures_under_null": int(tally.failed[1, place]),
            }
        return rows

    @cached_property
    def _by_formula(self) -> Sizing:
        """A size that was given may allow for more than these trials have, so they are set beside the
        formula's own.
        """
        given = self.design.n_unadjusted is not None
        return (
            self._plan.basis.size(replace(self.design, n_unadjusted=None, review=None))
            if given
            else self._sizing
        )

    def _planned_power(self, place: int) -> float:
        if self.design.review and self.design.n_unadjusted is None and place == 0:
            return self.design.power
        return self._scenario(self._by_formula, place).power(self.n)

    def _scenario(self, sizing: Sizing, place: int) -> Scenario:
        if place == 0 and self.analysis == "unadjusted":
            return replace(sizing.scenarios["adjusted"], ratio=1.0)
        return sizing.scenarios["unadjusted" if place else self.analysis]

    def _size_for_power(self) -> int:
        """The plan's own size, with its signal scaled until it gives the simulated power."""
        scenario, half_a_trial = self._scenario(self._sizing, self._main), 0.5 / self.trials
        powers = np.clip(
            [self.power, self._planned_power(self._main)],
            max(half_a_trial, 1.5 * scenario.test.tail),
            1 - half_a_trial,
        )
        simulated, stated = np.maximum(self._sizing.each_comparison.critical_z + ndtri(powers), 1e-3)
        return scenario.with_signals_times(simulated / stated).total()

    def _findings(self) -> list[str]:
        row, found = self._rows()[_ANALYSES[self._main]], []
        planned, nominal = row["planned_power"], row["nominal_type_i_error"]
        if self._is_off(self.power, planned):
            found.append(
                f"The power is {'lower' if self.power < planned else 'higher'} than the plan's "
                f"{planned:.1%} by more than chance."
            )
        if self._is_off(self.type_i_error, nominal):
            high = self.type_i_error > nominal
            remedy = (
                f" Use {setting('test', 'score')}."
                if self.design.test == "wald" and self._simulator.specification.procedure.has_score_test
                else " Use a larger trial, more equal arms or fewer covariates."
            )
            found.append(
                f"The type I error is {'above' if high else 'below'} its nominal {nominal:.2%} by more than "
                f"chance.{remedy if high else ''}"
            )
        return found

    def _is_off(self, share: float, stated: float) -> bool:
        return bool(
            stats.binomtest(round(share * self.trials), self.trials, min(stated, 1 - 1e-9)).pvalue
            < _BY_CHANCE
        )

    def _answer(self) -> str:
        design, several = self.design, self.design.arms > 2
        truth = in_series([f"{name} {to_plain(value, {})}" for name, value in self.truth.items()])
        size = (
            f"{'that start from' if design.review else 'of at most' if design.looks else 'of'} {self.n:,} "
            "patients"
        )
        lines = [
            f"In {counted(self.trials, 'simulated trial')} "
            f"{size}{f', with a true {truth}' if truth else ''}, the "
            f"{_ANALYSES[self._main]} analysis had a power of "
            f"{self.power:.1%}{' in each comparison' * several} and a one-sided "
            f"{'familywise' if several else 'type I'} error of {self.type_i_error:.2%}.",
            *(self._findings() or ["Both agree with the plan, within chance."]),
        ]
        if several:
            lines.append(
                f"At least one arm was found in {self.power_any:.1%}, and all in {self.power_all:.1%}."
            )
        if (design.review or design.looks) and self.sizes:
            events = "" if self.mean_events is None else f", and {self.mean_events:,.0f} events"
            lines.append(
                f"They ended with {self.mean_size:,.0f} patients on average ({self.sizes[0.05]:,} to "
                f"{self.sizes[0.95]:,} in nine trials of ten){events}."
            )
        short = self.power < design.power and self._is_off(self.power, design.power)
        if (
            design.review is None
            and design.n_unadjusted is None
            and (short or self._is_off(self.power, self._planned_power(self._main)))
        ):
            lines.append(
                f"About {self.n_for_power:,} patients reach a power of {percent_level(design.power)}."
            )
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
                f"The trials were event-driven, with a target of {self._simulator.course.events:,} events. "
                f"They ended after a median time of {self.duration[0.5]:g} "
                f"({self.duration[0.05]:g} to {self.duration[0.95]:g} in nine trials of ten). Past the "
                "planned end, "
                "the hazard was taken to stay at its recent level."
            )
        if failures := int(self._tally.failed[0, self._main]):
            notes.append(
                f"{counted(failures, 'trial')} under the effect had no estimate, as when an arm has no "
                "events, and count as not significant."
            )
        if self.design.looks and self.design.looks.futility is not None:
            notes.append(
                "Trials under the effect stopped at the futility boundary. Those under the null did not, "
                "since it is not binding."
            )
        if self.design.review:
            notes.append(
                "The unadjusted analysis is of the same trials, whose sizes the adjusted analysis set."
            )
        if self._simulator.population.strata is not None:
            notes.append(
                "Patients were randomised in permuted blocks of "
                f"{len(block_of(self.design.allocation, self.design.arms - 1))} "
                "within the "
                f"strata{'' if self._simulator.population.within_strata else _CONSERVATIVE}."
            )
        if self._sizing.design.n_unadjusted is not None:
            notes.append(
                "The size that was given may allow for interim analyses or other things that these trials "
                "do not have. So the "
                "planned power here is the formula's own for these trials, and no other size is recommended."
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


def _mean(counts: Counter[int]) -> float | None:
    return sum(value * count for value, count in counts.items()) / counts.total() if counts else None
