"""Several arms against one control: each comparison is the two-arm analysis of its own two arms' patients."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.dunnett import Multiplicity, familywise_p_value
from ..core.two_arms import ByArm
from ..inputs.alignment import aligned_outcome, check_same_order
from ..inputs.covariates import as_table, take_rows
from ..inputs.design_factors import Strata, covariates_or_strata, has_no_covariates, read_arm_labels
from ..text.figures import as_number, as_p_value, in_series
from ..text.messages import InputError
from ..text.notes import Note, Notes, counted, quoted
from ..text.page import Json, Page, Printable, percent_level
from ..text.plain_data import to_plain
from ..text.references import DUNNETT
from .analysis import AnalysedTrial
from .planned_analysis import each_comparison
from .prespecified import TrialInputs
from .procedure import EffectFit
from .treatment_effect import FAMILYWISE, TreatmentEffect, TrialContext, TrialNames

MULTIPLICITIES = ("dunnett", "bonferroni", "none")


@dataclass(frozen=True, repr=False, eq=False)
class Comparisons(Printable, Mapping[Hashable, TreatmentEffect]):
    """Maps each active arm's label to its :class:`TreatmentEffect`. It prints, and :func:`write_report`
    takes it.
    """

    effects: dict[Hashable, TreatmentEffect]
    control_arm: Hashable
    multiplicity: Multiplicity
    notes: tuple[Note, ...]

    def __getitem__(self, label: Hashable) -> TreatmentEffect:
        return self.effects[label]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.effects)

    def __len__(self) -> int:
        return len(self.effects)

    @property
    def context(self) -> TrialContext:
        """What all the comparisons share: that of the first, with the notes of all."""
        return replace(next(iter(self.values())).context, notes=self.notes)

    def with_notes(self, notes: tuple[Note, ...]) -> Self:
        return replace(self, notes=notes)

    def to_frame(self) -> pd.DataFrame:
        """A row for each active arm, with its adjusted analysis."""
        rows = [
            effect.to_frame().iloc[0].to_dict() | {name: getattr(effect, name) for name in FAMILYWISE}
            for effect in self.values()
        ]
        return pd.DataFrame(rows, pd.Index(list(self), name="arm", tupleize_cols=False))

    def to_dict(self) -> Json:
        """Every comparison's own dictionary, and what they share, as plain Python values."""
        return {
            "estimand": self.context.specification.estimand,
            "control_arm": to_plain(self.control_arm, {}),
            "multiplicity": self.multiplicity,
            "comparisons": [
                {"arm": to_plain(label, {}), **effect.to_dict()} for label, effect in self.items()
            ],
            "fingerprint": self.context.fingerprint,
            "answer": self._answer(),
            "notes": [str(note) for note in self.notes],
            "warnings": sorted({note.warning.__name__ for note in self.notes if note.warning}),
        }

    def page(self) -> Page:
        context, first = self.context, next(iter(self.values()))
        if first.look is not None:
            return first.with_notes(self.notes).page()
        level = percent_level(context.hypothesis.confidence_level)
        headings = ["Estimate", f"{level} interval", "p-value", "Familywise interval", "Familywise p"]
        arms = [
            (self.control_arm, context.randomised.control),
            *((label, each.context.randomised.treated) for label, each in self.items()),
        ]
        shared = {
            name: fact
            for name, fact in first.page().facts.items()
            if name not in ("Treatment", "Arms", "Patients", "Events", "Efficiency")
        }
        facts = {"Patients": ", ".join(f"{count:,} on {label}" for label, count in arms)}
        if context.survival is not None:
            events = [
                (self.control_arm, context.survival.events.control),
                *(
                    (label, each.context.survival.events.treated)
                    for label, each in self.items()
                    if each.context.survival
                ),
            ]
            facts["Events"] = ", ".join(f"{count:,} on {label}" for label, count in events)
        facts["Comparisons"] = (
            "each uses the patients of its own two arms. "
            f"{multiplicity_in_words(self.multiplicity, len(self))}"
        )
        return Page(
            f"Treatment effects: {context.specification.estimand}",
            self._answer(),
            [["Adjusted", *headings], *(_row(label, each) for label, each in self.items())],
            facts | shared,
            [["Unadjusted", *headings], *(_row(label, each.unadjusted) for label, each in self.items())],
            {"Notes": [*map(str, self.notes)]},
        )

    def _answer(self) -> str:
        hypothesis = self.context.hypothesis
        shown = [
            f"{'above' if each.statistic > 0 else 'below'} {hypothesis.boundary:g} for {quoted(label)}"
            for label, each in self.items()
            if (each.familywise_p_value or 0) < hypothesis.alpha
        ]
        claim = "differ from" if hypothesis.sides == 2 else f"be {hypothesis.side}"
        finding = (
            f"is shown to be {in_series(shown)}"
            if shown
            else f"is not shown to {claim} {hypothesis.boundary:g} for any arm"
        )
        allowing = "With no allowance" if self.multiplicity == "none" else "Allowing"
        return (
            f"{allowing} for {counted(len(self), 'comparison')} with {quoted(self.control_arm)}, the "
            f"adjusted {self.context.specification.name_effect()} {finding}."
        )


def multiplicity_in_words(multiplicity: Multiplicity, comparisons: int) -> str:
    if multiplicity == "none":
        return "No allowance is made for their number, so the familywise error is above the level of each."
    if multiplicity == "bonferroni":
        return (
            f"The familywise error is kept by Bonferroni's method, which divides the level by {comparisons}."
        )
    return (
        f"The familywise error is kept by the single-step method of {DUNNETT}, applied to the statistics' "
        "normal scores. With n_j patients analysed "
        "in arm j and n_0 on control, two statistics have the correlation sqrt(n_j / (n_j + n_0)) sqrt(n_k "
        "/ (n_k + n_0))."
    )


def _row(label: Hashable, result: Any) -> list[str]:
    return [
        str(label),
        as_number(result.estimate),
        f"{as_number(result.low)} to {as_number(result.high)}",
        as_p_value(result.p_value),
        f"{as_number(result.familywise_low)} to {as_number(result.familywise_high)}",
        as_p_value(result.familywise_p_value),
    ]


def compare_arms(
    analyse: Callable[[TrialInputs, Notes], AnalysedTrial],
    given: TrialInputs,
    control_arm: Hashable,
    multiplicity: Multiplicity,
    notes: Notes,
    *,
    planned_arms: int | None = None,
) -> Comparisons:
    check_same_order(given._asdict(), notes)
    table = as_table(covariates_or_strata(given.X, given.strata))
    codes, labels, control = read_arm_labels(table, given.treated, control_arm, planned_arms)
    strata = None if given.strata is None else Strata.read(table, given.strata).factors
    y, names = aligned_outcome(table, given.y), given.names or TrialNames.of(given.y, None)
    analysed, raised = {}, Counter[Note]()
    for code in (code for code in range(len(labels)) if code != control):
        rows, own = np.flatnonzero((codes == code) | (codes == control)), Notes()
        X = take_rows(table, rows)
        index = (
            X.index
            if isinstance(X, pd.DataFrame)
            else y.index[rows]
            if hasattr(y, "index")
            else pd.RangeIndex(len(rows))
        )
        pair = TrialInputs(
            None if has_no_covariates(given.X) else X,
            take_rows(y, rows).set_axis(index) if hasattr(y, "index") else y[rows],
            codes[rows] == code,
            None if strata is None else strata.iloc[rows].set_axis(index),
            names._replace(arms=ByArm(str(labels[control]), str(labels[code]))),
        )
        try:
            analysed[labels[code]] = analyse(pair, own)
        except InputError as error:
            raise InputError(
                f"In the comparison of {quoted(labels[code])} with {quoted(labels[control])}: {error.message}"
            ) from error
        raised.update(own)
    for label, each in analysed.items():
        notes.merge(
            note if raised[note] == len(analysed) else note.prefixed(f"For {quoted(label)}")
            for note in each.result.notes
        )
    return Comparisons(_with_familywise(analysed, multiplicity), labels[control], multiplicity, tuple(notes))


def _with_familywise(
    analysed: dict[Hashable, AnalysedTrial], multiplicity: Multiplicity
) -> dict[Hashable, TreatmentEffect]:
    sizes = np.array(
        [
            np.subtract(each.result.context.randomised, each.result.context.missing)
            for each in analysed.values()
        ]
    )
    shares = sizes[:, 1] / sizes.sum(axis=1)

    hypothesis = next(iter(analysed.values())).result.context.hypothesis
    tail = each_comparison(hypothesis, shares, multiplicity).tail

    def allowed(result: Any, fit: EffectFit) -> Any:
        low, high = hypothesis.effect_at(np.array(fit.limits(tail))).tolist()
        p_value = familywise_p_value(result.p_value, shares, hypothesis.sides, multiplicity)
        return replace(result, familywise_p_value=p_value, familywise_low=low, familywise_high=high)

    return {
        label: replace(
            allowed(result, adjusted),
            unadjusted=allowed(result.unadjusted, unadjusted),
        )
        for label, (result, adjusted, unadjusted) in analysed.items()
    }
