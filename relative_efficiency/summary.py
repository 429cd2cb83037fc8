"""What a fitted estimator prints."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .records.fit_record import FitRecord
from .records.paired_ratio import against_strata
from .text.notes import listing
from .text.page import Json, Page, Printable, percent_level

SERIES = (
    "a regression on the covariates, to which forward selection by BIC may add powers, linear splines, "
    "steps and products"
)
DIRECTION = (
    "adjusted variance over unadjusted, so below 1 is a gain (some software reports the reciprocal). The "
    "saving is for a large trial; a plan also allows for the model's degrees of freedom."
)


@dataclass(frozen=True, repr=False)
class Summary(Printable):
    """A fit in words and figures, as returned by :meth:`RelativeEfficiencyEstimator.summary`.

    It prints in a terminal and shows as a table in a notebook.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets
    >>> summary = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).summary()
    >>> round(summary.to_dict()["patients_saved"], 3)
    0.507
    """

    record: FitRecord
    with_terms: bool = False

    def to_dict(self) -> Json:
        """Everything in the summary, as plain Python values that ``json`` can write."""
        return {
            "estimand": self.record.estimand,
            "relative_efficiency": self.record.estimate,
            "std_error": self.record.std_error,
            "confidence_set": self.record.confidence_set.to_dict(),
            "patients_saved": 1 - self.record.estimate,
            "variance_unadjusted": self.record.variance_unadjusted,
            "variance_adjusted": self.record.variance_unadjusted * self.record.estimate,
            "n_patients": self.record.n_patients,
            "effective_sample_size": self.record.effective_size,
            "covariates": list(self.record.patients.covariates),
            "n_missing_outcome": self.record.patients.rows.missing,
            "strata": list(self.record.patients.strata),
            "strata_comparison": None
            if (strata := against_strata(self.record)) is None
            else strata.to_dict(),
            "arms": self._arms(),
            "answer": self._answer(),
            "method": dict(self.record.method),
            "terms": list(self.record.outcome.terms),
            "notes": [str(note) for note in self.record.notes],
            "warnings": sorted({note.warning.__name__ for note in self.record.notes if note.warning}),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row of figures, indexed by the estimand, so that several fits stack with ``pandas.concat``."""
        figures: dict[str, Any] = {}
        for name, value in self.to_dict().items():
            if name == "confidence_set":
                figures |= value
            elif isinstance(value, int | float):
                figures[name] = value
        return pd.DataFrame(figures, index=pd.Index([self.record.estimand], name="estimand"))

    def _arms(self) -> Json | None:
        treated, gains = self.record.patients.treated, self.record.arm_gains
        if treated is None:
            return None
        arms: Json = {
            "control": {"n_patients": int((~treated).sum())},
            "treated": {"n_patients": int(treated.sum())},
        }
        for name, gain in gains.items():
            arms[name] |= {
                "relative_efficiency": gain.estimate,
                "std_error": gain.std_error,
                "confidence_set": gain.confidence_set.to_dict(),
            }
        return arms

    def _answer(self) -> str:
        strata = against_strata(self.record)
        if strata is None:
            return self._against_no_adjustment()
        limits = strata.confidence_set
        if limits.high < 1:
            beyond = (
                f"it needs about {_share(1 - strata.ratio)} fewer ({_share(1 - limits.high)} to "
                f"{_share(1 - limits.low)})"
            )
        else:
            beyond = f"no saving is established (a variance ratio of {limits})"
        return f"{self._against_no_adjustment()} Against a trial adjusted for its strata alone, {beyond}."

    def _against_no_adjustment(self) -> str:
        hull, level = (
            self.record.confidence_set.hull(),
            percent_level(self.record.confidence_set.confidence_level),
        )
        saved = 1 - self.record.estimate
        if hull.high < 1:
            shares = [saved, 1 - hull.high, 1 - hull.low]
            narrow = hull.high - hull.low < 0.03
            about, least, most = (f"{share:.1%}" if narrow else _share(share) for share in shares)
            return (
                f"Adjusting for these covariates, a trial needs about {about} fewer patients for the same "
                f"power ({level} interval {least} to {most})."
            )
        if saved > 0.0005:
            return (
                f"No saving is established. The estimate is {_share(saved)} fewer patients, but the {level} "
                "confidence set includes no gain at all."
            )
        if saved > -0.0005:
            return (
                "No saving is established. Adjusting for these covariates is estimated to make no difference."
            )
        return (
            "No saving is established. The estimate is above 1: this adjustment would need about "
            f"{_share(-saved)} more patients than none, as happens when a model fits more noise than signal."
        )

    def page(self) -> Page:
        interval = self.record.confidence_set
        saving = f"{1 - interval.high:.1%} to {1 - interval.low:.1%}" + (
            "" if interval.hull() == interval else ", or none"
        )
        table = [
            ["", "Estimate", f"{percent_level(interval.confidence_level)} interval", "Standard error"],
            [
                "Relative efficiency",
                f"{self.record.estimate:.3f}",
                str(interval),
                f"{self.record.std_error:.3f}",
            ],
            ["Patients saved", f"{1 - self.record.estimate:.1%}", saving, ""],
        ]
        for name, arm in self.record.arm_gains.items():
            table.append(
                [
                    f"In the {name} arm alone",
                    f"{arm.estimate:.3f}",
                    str(arm.confidence_set),
                    f"{arm.std_error:.3f}",
                ]
            )
        if (strata := against_strata(self.record)) and (alone := self.record.strata_alone):
            table.append(
                [
                    "With the strata alone",
                    f"{alone.estimate:.3f}",
                    str(alone.confidence_set),
                    f"{alone.std_error:.3f}",
                ]
            )
            table.append(
                [
                    "Over the strata alone",
                    f"{strata.ratio:.3f}",
                    str(strata.confidence_set),
                    f"{strata.std_error:.3f}",
                ]
            )
        patients = f"{self.record.n_patients:,}"
        if (treated := self.record.patients.treated) is not None:
            patients += (
                f" in both arms of a past trial ({(~treated).sum():,} controls, {treated.sum():,} treated)"
            )
        if self.record.effective_size < self.record.n_patients - 1e-6:
            patients += f", weighted to an effective sample size of {self.record.effective_size:,.0f}"
        facts = {
            "Ratio": DIRECTION,
            "Patients": patients,
            "Covariates": listing(self.record.patients.covariates, 30),
        }
        facts |= {"Strata": listing(self.record.patients.strata)} if self.record.patients.strata else {}
        facts |= {name.replace("_", " ").capitalize(): text for name, text in self.record.method.items()}
        if self.record.outcome.model.uses_series:
            facts["The series"] = SERIES
        return Page(
            title=f"Relative efficiency: {self.record.estimand}",
            lead=self._answer(),
            table=table,
            facts=facts,
            lists={"Terms of the model": self._terms(), "Notes": [*map(str, self.record.notes)]},
        )

    def _terms(self) -> list[str]:
        if not self.with_terms:
            return []
        return list(self.record.outcome.terms) or [
            "None to list: only a series or working model fitted in sample has them."
        ]


def _share(value: float) -> str:
    return f"{value:.0%}" if 0.02 <= value <= 0.98 else f"{value:.1%}"
