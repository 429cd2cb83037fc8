"""A trial's result, in figures and in words."""

from dataclasses import asdict, dataclass, replace
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.two_arms import ByArm
from ..text.figures import as_number, as_p_value, as_percent, in_series, told_apart
from ..text.notes import Note, listing
from ..text.page import Json, Page, Printable, percent_level
from .hypothesis import Hypothesis
from .interim_result import Look, SequentialEstimate, decision_in_words
from .specification import Specification
from .survival_by_arm import SurvivalByArm

_FIGURES = (
    "estimate",
    "std_error",
    "low",
    "high",
    "p_value",
    "statistic",
    "degrees_of_freedom",
    "control",
    "treated",
)
FAMILYWISE = ("familywise_low", "familywise_high", "familywise_p_value")


DISAGREEMENT = (
    "the p-value and the interval lead to different conclusions. The p-value is that of a score test, and "
    "the "
    "interval is Wald's, so they can differ near the boundary. The test decides."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class EffectEstimate:
    """One analysis of a trial. The attributes are those of :class:`TreatmentEffect`."""

    estimate: float
    std_error: float
    low: float
    high: float
    p_value: float
    statistic: float
    degrees_of_freedom: float | None
    control: float | list[float]
    treated: float | list[float]
    visits: pd.DataFrame | None
    familywise_p_value: float | None = None
    familywise_low: float | None = None
    familywise_high: float | None = None

    def agrees_with_interval(self, hypothesis: Hypothesis) -> bool:
        above, below = self.low > hypothesis.boundary, self.high < hypothesis.boundary
        excluded = (above or below) if hypothesis.sides == 2 else above if hypothesis.direction > 0 else below
        return excluded == (self.p_value < hypothesis.alpha)

    def to_dict(self) -> Json:
        visits = None if self.visits is None else self.visits.reset_index().to_dict("records")
        familywise = FAMILYWISE if self.familywise_p_value is not None else ()
        return {name: getattr(self, name) for name in (*_FIGURES, *familywise)} | {"visits": visits}


class TrialNames(NamedTuple):
    """What the user's data call the outcome and the arms."""

    outcome: str
    arms: ByArm[str]

    @classmethod
    def of(cls, y: object, treated: object) -> "TrialNames":
        name, arm = (
            getattr(part, "name", None) if isinstance(part, pd.Series) else None for part in (y, treated)
        )
        columns = (
            list(y.columns)
            if isinstance(y, pd.DataFrame)
            else getattr(getattr(y, "dtype", None), "names", None)
        )
        outcome = in_series([*map(str, columns)]) if columns else "y" if name is None else str(name)
        column = "treated" if arm is None else arm
        return cls(outcome, ByArm(f"{column} is false or 0", f"{column} is true or 1"))


@dataclass(frozen=True, kw_only=True)
class TrialContext:
    """What was analysed, and how. ``arm_values`` names the quantity that is given for each arm."""

    specification: Specification
    arm_values: str
    names: TrialNames
    survival: SurvivalByArm | None
    randomised: ByArm[int]
    missing: ByArm[int]
    notes: tuple[Note, ...]
    call: str
    # That of the plan whose analysis this is.
    fingerprint: str | None = None
    # What its looks count.
    counted: str = "patients"

    @property
    def hypothesis(self) -> Hypothesis:
        return self.specification.hypothesis

    @property
    def covariates(self) -> list[str]:
        return self.specification.covariates.titles

    @property
    def terms(self) -> list[str]:
        return self.specification.terms


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TreatmentEffect(Printable, EffectEstimate):
    """What :func:`estimate_effect` returns. It prints, and :func:`write_report` takes it.

    Attributes
    ----------
    estimate, low, high : float
        The adjusted effect, treated against control in the estimand's own unit, and its interval.
    std_error : float
        Of the estimate or, for a ratio, of its logarithm.
    p_value, statistic : float
        The test against no effect, or against the margin.
    degrees_of_freedom : float or None
        None where the reference distribution is normal.
    control, treated : float or list
        Each arm's mean, risk, rate or restricted mean, or its share at each level.
    visits : DataFrame or None
        For repeated measures, each arm's mean and their difference at each visit, with the same test.
    unadjusted : EffectEstimate
        The same figures without adjustment.
    familywise_p_value, familywise_low, familywise_high : float or None
        With several arms, the p-value and the interval that allow for all the comparisons.
    decision : {"efficacy", "futility", "continue", "not shown"} or None
        For a plan with looks. ``efficacy_z`` is the boundary that was used.
    sequential : object or None
        When such a trial ends, or may end for futility: the ``estimate``, ``low``, ``high`` and one-sided
        ``p_value`` that allow for the looks.
    """

    unadjusted: EffectEstimate
    context: TrialContext
    look: Look | None = None
    sequential: SequentialEstimate | None = None

    @property
    def decision(self) -> str | None:
        """What a look decides."""
        return None if self.look is None else self.look.decision

    @property
    def efficacy_z(self) -> float | None:
        """The look's efficacy boundary."""
        return None if self.look is None else self.look.efficacy_z

    @property
    def relative_efficiency(self) -> float:
        """The adjusted variance over the unadjusted, as this trial achieved it."""
        return (self.std_error / self.unadjusted.std_error) ** 2 if self.unadjusted.std_error else 1.0

    @property
    def method(self) -> str:
        """The analysis in a sentence, with its source."""
        return self.context.specification.describe()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was filled, dropped or doubtful."""
        return self.context.notes

    def with_notes(self, notes: tuple[Note, ...]) -> Self:
        return replace(self, context=replace(self.context, notes=notes))

    def to_frame(self) -> pd.DataFrame:
        """A row for the adjusted analysis, and one for the unadjusted."""
        rows = [[getattr(each, name) for name in _FIGURES] for each in (self, self.unadjusted)]
        frame = pd.DataFrame(rows, pd.Index(["adjusted", "unadjusted"], name="analysis"), list(_FIGURES))
        return frame.assign(degrees_of_freedom=frame["degrees_of_freedom"].astype(float).fillna(np.inf))

    def to_dict(self) -> Json:
        """The figures, the method and the notes, as plain Python values that ``json`` can write."""
        context, hypothesis = self.context, self.context.hypothesis
        return {
            "estimand": context.specification.estimand,
            **super().to_dict(),
            "unadjusted": self.unadjusted.to_dict(),
            "relative_efficiency": self.relative_efficiency,
            "confidence_level": hypothesis.confidence_level,
            "margin": hypothesis.margin,
            "alpha": hypothesis.alpha,
            "sides": hypothesis.sides,
            "direction": hypothesis.side,
            **vars(context.specification.options),
            "arm_values": context.arm_values,
            "outcome": context.names.outcome,
            "arm_labels": context.names.arms._asdict(),
            "events": None if context.survival is None else context.survival.events._asdict(),
            "kaplan_meier": None if context.survival is None else context.survival.curves(),
            "n_patients": sum(context.randomised),
            "randomised": context.randomised._asdict(),
            "missing_outcomes": context.missing._asdict(),
            "covariates": context.covariates,
            "terms": context.terms,
            "strata": list(context.specification.strata),
            "fingerprint": context.fingerprint,
            "decision": self.decision,
            "efficacy_z": self.efficacy_z,
            "look": self.look and asdict(self.look),
            "sequential": self.sequential and asdict(self.sequential),
            "answer": self._answer(),
            "method": self.method,
            "notes": [str(note) for note in context.notes],
            "warnings": sorted({note.warning.__name__ for note in context.notes if note.warning}),
        }

    def page(self) -> Page:
        context, hypothesis, procedure = (
            self.context,
            self.context.hypothesis,
            self.context.specification.procedure,
        )
        interval = f"{percent_level(hypothesis.confidence_level)} interval"
        table = [
            [
                "Analysis",
                "Estimate",
                interval,
                "SE of the log" if procedure.is_ratio else "Standard error",
                "p-value",
            ]
        ]
        if self.sequential is not None:
            row = _row("Allowing for the looks", SimpleNamespace(**asdict(self.sequential), std_error=0.0))
            table.append([*row[:3], "", f"{row[4]} (one-sided)"])
        naive = ", naive" if self.look else ""
        table += [
            _row(name + naive, each) for name, each in (("Adjusted", self), ("Unadjusted", self.unadjusted))
        ]
        by_visit = [] if self.visits is None else _visit_rows(self.visits, table[0])
        control, treated = told_apart(self.control, self.treated, _arm_value)
        sides = (
            f"one-sided, for an effect {hypothesis.side}" if hypothesis.sides == 1 else "two-sided, against"
        )
        facts = {
            "Outcome": context.names.outcome,
            "Control": context.names.arms.control,
            "Treatment": context.names.arms.treated,
            "Arms": f"{context.arm_values}: {control} on control, {treated} on treatment",
            "Patients": (
                f"{context.randomised.control:,} on control, {context.randomised.treated:,} on treatment"
            ),
            **(
                {}
                if context.survival is None
                else {"Events": "{:,} on control, {:,} on treatment".format(*context.survival.events)}
            ),
            "Test": f"{sides} {hypothesis.boundary:g}, at alpha {hypothesis.alpha:g}",
            "Efficiency": f"the adjusted variance is {self.relative_efficiency:.3f} of the unadjusted",
            "Covariates": listing(context.covariates, 30),
            **({"Strata": listing(context.specification.strata)} if context.specification.strata else {}),
            "Method": self.method,
            "Unadjusted": procedure.describe_unadjusted(context.specification.options),
            **({"Plan": context.fingerprint} if context.fingerprint else {}),
        }
        return Page(
            f"Treatment effect: {context.specification.estimand}",
            self._answer(),
            table,
            facts,
            by_visit,
            {"Notes": [*map(str, context.notes)]},
        )

    def _answer(self) -> str:
        hypothesis = self.context.hypothesis
        lead = (
            f"Adjusted for the covariates, the {self.context.specification.name_effect()}, treated against "
            "control, is"
        )
        if self.look is not None:
            decision = decision_in_words(self.look, self.context.counted)
            if self.sequential is None:
                return f"{decision} The naive figures below do not allow for the looks."
            return (
                f"{decision} {lead} {_figures(self.sequential, hypothesis, 'one-sided ')}, allowing for the "
                "looks."
            )
        value = (
            f"{hypothesis.boundary:g}, the value for no effect"
            if hypothesis.margin is None
            else f"the margin of {hypothesis.margin:g}"
        )
        if self.p_value < hypothesis.alpha:
            finding = f"It is shown to be {'above' if self.statistic > 0 else 'below'} {value}."
        else:
            claim = "differ from" if hypothesis.sides == 2 else f"be {hypothesis.side}"
            finding = f"It is not shown to {claim} {value}."
        if not self.agrees_with_interval(hypothesis):
            finding += f" Here {DISAGREEMENT}"
        return f"{lead} {_figures(self, hypothesis)}. {finding}"


def _figures(result: Any, hypothesis: Hypothesis, sides: str = "") -> str:
    p_value = as_p_value(result.p_value)
    return (
        f"{as_number(result.estimate)} ({percent_level(hypothesis.confidence_level)} interval "
        f"{as_number(result.low)} to {as_number(result.high)}; {sides}p "
        f"{p_value if p_value[0] == '<' else f'= {p_value}'})"
    )


def _row(name: str, result: Any) -> list[str]:
    return [
        name,
        as_number(result.estimate),
        f"{as_number(result.low)} to {as_number(result.high)}",
        as_number(result.std_error),
        as_p_value(result.p_value),
    ]


def _visit_rows(visits: pd.DataFrame, headings: list[str]) -> list[list[str]]:
    rows = [["Visit", "Control", "Treated", *headings[1:]]]
    for visit in visits.itertuples():
        name, *figures = _row(str(visit.Index), visit)
        rows.append([name, as_number(visit.control), as_number(visit.treated), *figures])
    return rows


def _arm_value(value: float | list[float], extra_digits: int) -> str:
    return (
        " / ".join(as_percent(share, extra_digits) for share in value)
        if isinstance(value, list)
        else as_number(value, extra_digits)
    )
