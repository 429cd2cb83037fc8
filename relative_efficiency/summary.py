"""What a fitted estimator prints."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .inference.confidence_set import ConfidenceSet
from .text.notes import Note, listing
from .text.page import Page, Printable, percent_level

DIRECTION = (
    "adjusted variance over unadjusted, so below 1 is a gain (some software reports the reciprocal). The "
    "saving is for a large trial; a plan also charges for fitting the model."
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

    _estimand: str
    _estimate: float
    _std_error: float
    _set: ConfidenceSet
    _variance_unadjusted: float
    _patients: int
    _effective_size: float
    _covariates: tuple[str, ...]
    _method: dict[str, str]
    _notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything in the summary, as plain Python values that ``json`` can write."""
        return {
            "estimand": self._estimand,
            "relative_efficiency": self._estimate,
            "std_error": self._std_error,
            "confidence_set": self._set.to_dict(),
            "patients_saved": 1 - self._estimate,
            "variance_unadjusted": self._variance_unadjusted,
            "variance_adjusted": self._variance_unadjusted * self._estimate,
            "n_patients": self._patients,
            "effective_sample_size": self._effective_size,
            "covariates": list(self._covariates),
            "answer": self._answer(),
            "method": dict(self._method),
            "notes": [str(note) for note in self._notes],
            "warnings": sorted({note.warning.__name__ for note in self._notes if note.warning}),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row of figures, indexed by the estimand, so that several fits stack with ``pandas.concat``."""
        figures: dict[str, Any] = {}
        for name, value in self.to_dict().items():
            if name == "confidence_set":
                figures |= value
            elif isinstance(value, int | float):
                figures[name] = value
        return pd.DataFrame(figures, index=pd.Index([self._estimand], name="estimand"))

    def _answer(self) -> str:
        hull, level = self._set.hull(), percent_level(self._set.confidence_level)
        saved = 1 - self._estimate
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

    def _page(self) -> Page:
        interval = self._set
        saving = f"{1 - interval.high:.1%} to {1 - interval.low:.1%}" + (
            "" if interval.hull() == interval else ", or none"
        )
        table = [
            ["", "Estimate", f"{percent_level(interval.confidence_level)} interval", "Standard error"],
            ["Relative efficiency", f"{self._estimate:.3f}", str(interval), f"{self._std_error:.3f}"],
            ["Patients saved", f"{1 - self._estimate:.1%}", saving, ""],
        ]
        patients = f"{self._patients:,}"
        if self._effective_size < self._patients - 1e-6:
            patients += f", weighted to an effective sample size of {self._effective_size:,.0f}"
        facts = [("Ratio", DIRECTION), ("Patients", patients), ("Covariates", listing(self._covariates, 30))]
        facts += [(name.replace("_", " ").capitalize(), text) for name, text in self._method.items()]
        return Page(
            f"Relative efficiency: {self._estimand}",
            self._answer(),
            table,
            facts,
            {"Notes": [*map(str, self._notes)]},
        )


def _share(value: float) -> str:
    return f"{value:.0%}" if 0.02 <= value <= 0.98 else f"{value:.1%}"
