"""The gain in a new cohort, from how it varies between past ones."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..core.arrays import Array
from ..inference.confidence_set import ConfidenceSet
from ..inference.new_cohort import NewCohort
from ..inputs.alignment import aligned_outcome, read_labels
from ..inputs.covariates import CovariateTable, as_table, take_rows
from ..inputs.design_factors import Strata, read_arms
from ..inputs.values import Outcome
from ..planning.design import read_design
from ..planning.trial_plan import TrialPlan
from ..records.fit_record import Estimator, FitRecord
from ..text.messages import InputError, Wording, in_python, message_of, named, render
from ..text.notes import Note, Notes, counted, listing, notes_only, quoted
from ..text.page import Json, Page, Printable, percent_level

_FEWEST_COHORTS = 3
# Below this many patients a standard error means too little to weigh a cohort by.
_FEWEST_PATIENTS = 20
_MOST_REASONS = 8
SHARED_BIAS = (
    "This cannot see what all the cohorts share. Registries may agree with each other and all differ from "
    "trials: allow for that with retained."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class CohortForecast(Printable):
    """What :func:`across_cohorts` returns.

    Attributes
    ----------
    relative_efficiency : float
        The median for a new cohort.
    confidence_set : ConfidenceSet
        The prediction interval for a new cohort.
    """

    relative_efficiency: float
    std_error: float
    confidence_set: ConfidenceSet
    pooled: Estimator
    cohorts: dict[Hashable, FitRecord]
    left_out: dict[Hashable, str]
    wording: Wording = in_python

    @cached_property
    def record(self) -> FitRecord:
        """The pooled fit's model, with the arms and the gain of one new cohort."""
        pooled, fits = self.pooled.record_, list(self.cohorts.values())
        strata = [fit.strata_alone for fit in fits if fit.strata_alone]
        return replace(
            _in_a_new_cohort(pooled, fits),
            strata_alone=pooled.strata_alone and _in_a_new_cohort(pooled.strata_alone, strata),
            new_cohort=True,
            notes=(*pooled.notes, Note(SHARED_BIAS)),
        )

    def plan(self, effect: float | None = None, **design: Any) -> TrialPlan:
        """A plan from the interval for a new cohort. The arguments are those of an estimator's ``plan``."""
        plan = TrialPlan(self.record, read_design(effect=effect, **design))
        plan.notes.warn()
        return plan

    def to_frame(self) -> pd.DataFrame:
        """A row for each cohort that was fitted."""
        rows = [[fit.n_patients, *fit.with_limits(), fit.std_error] for fit in self.cohorts.values()]
        columns = ["n_patients", "relative_efficiency", "low", "high", "std_error"]
        return pd.DataFrame(rows, pd.Index(list(self.cohorts), name="cohort", tupleize_cols=False), columns)

    def to_dict(self) -> Json:
        """The forecast, the cohorts and the notes, as plain Python values."""
        return {
            "relative_efficiency": self.relative_efficiency,
            "confidence_set": self.confidence_set.to_dict(),
            "cohorts": self.to_frame().rename(index=str).reset_index().to_dict("records"),
            "left_out": {str(name): render(reason, self.wording) for name, reason in self.left_out.items()},
            "notes": self._notes(),
        }

    def page(self) -> Page:
        level = percent_level(self.confidence_set.confidence_level)
        table = [["Cohort", "Patients", "Relative efficiency", f"{level} interval"]]
        for name, fit in self.cohorts.items():
            table.append([str(name), f"{fit.n_patients:,}", f"{fit.estimate:.3f}", str(fit.confidence_set)])
        table.append(["A new cohort", "", f"{self.relative_efficiency:.3f}", str(self.confidence_set)])
        lead = (
            f"From {len(self.cohorts)} cohorts, the relative efficiency in a new one is forecast as "
            f"{self.relative_efficiency:.3f} ({level} interval {self.confidence_set}). Unlike a pooled "
            "fit's interval, this allows for cohorts that differ."
        )
        return Page(
            title=f"Across cohorts: {self.pooled.record_.estimand}",
            lead=lead,
            table=table,
            lists={"Notes": self._notes()},
        )

    def _notes(self) -> list[str]:
        notes = [SHARED_BIAS]
        if self.left_out:
            reasons = [
                f"{quoted(name)}: {render(reason, self.wording)}" for name, reason in self.left_out.items()
            ]
            others = f" And {len(reasons) - _MOST_REASONS} more." if len(reasons) > _MOST_REASONS else ""
            notes.append(
                f"{counted(len(reasons), 'cohort')} left out. {' '.join(reasons[:_MOST_REASONS])}{others}"
            )
        doubtful = [name for name, fit in self.cohorts.items() if fit.has_warnings]
        if doubtful:
            notes.append(
                f"The fit raised warnings in {counted(len(doubtful), 'cohort')}: {listing(doubtful)}. Fit "
                "one alone to read them."
            )
        return notes


def across_cohorts(
    estimator: Estimator,
    X: ArrayLike,
    y: ArrayLike,
    cohort: ArrayLike,
    *,
    treated: ArrayLike | None = None,
    strata: ArrayLike | None = None,
) -> CohortForecast:
    r"""Forecast the gain in a new cohort, such as a country, a registry or a past trial.

    A fit's own interval covers sampling error only. Here each cohort's :math:`\log\phi` is normal about a
    common mean, with its own standard error and a spread between cohorts that has a half-normal prior of
    scale 0.15. It cannot see what all the cohorts share.

    Parameters
    ----------
    estimator : RelativeEfficiencyEstimator
        It is cloned, and fitted to each cohort and once to all.
    X, y : array-like
        As for ``fit``.
    cohort : array-like
        Each patient's cohort. At least three must be large enough to fit; the others are left out.
    treated, strata : array-like, optional
        As for ``fit``.

    Returns
    -------
    CohortForecast
        It prints, and has ``relative_efficiency``, ``confidence_set``, ``plan`` and ``to_frame``.

    Raises
    ------
    InputError
        If fewer than three cohorts can be fitted.

    Examples
    --------
    >>> import numpy as np
    >>> from relative_efficiency import AverageTreatmentEffect, across_cohorts, datasets
    >>> X, y = datasets.load_diabetes()
    >>> forecast = across_cohorts(AverageTreatmentEffect(), X[["bmi"]], y, np.arange(442) % 4)
    >>> len(forecast.to_frame()), 0.66 in forecast.confidence_set
    (4, True)
    """
    if not hasattr(estimator, "plan"):
        raise TypeError(f"estimator must be one such as MannWhitney(); got {type(estimator).__name__}.")
    if not hasattr(estimator, "learner"):
        raise InputError(
            f"{type(estimator).__name__} has no influence function, which weighs the cohorts. Use a "
            "built-in estimand."
        )
    read_labels(as_table(X), cohort, "cohort")
    return beside_pooled(
        clone(estimator).fit(X, y, treated=treated, strata=strata),
        X,
        y,
        cohort,
        treated=treated,
        strata=strata,
    )


def beside_pooled(
    pooled: Estimator,
    X: ArrayLike,
    y: ArrayLike,
    cohort: ArrayLike,
    *,
    treated: ArrayLike | None = None,
    strata: ArrayLike | None = None,
) -> CohortForecast:
    """The forecast, given the fit to all the patients."""
    table = as_table(X)
    outcome = aligned_outcome(table, y)
    codes, labels = read_labels(table, cohort, "cohort")
    arms = None if treated is None else read_arms(table, treated, Notes())
    factors = None if strata is None else Strata.read(table, strata)
    fits, left_out = {}, {}
    for code in sorted(range(len(labels)), key=lambda code: (isinstance(labels[code], str), labels[code])):
        try:
            fits[labels[code]] = _fit_cohort(
                pooled, table, outcome, np.flatnonzero(codes == code), arms, factors
            )
        except ValueError as error:
            left_out[labels[code]] = message_of(error)
    if len(fits) < _FEWEST_COHORTS:
        raise InputError(
            f"A forecast needs at least {_FEWEST_COHORTS} cohorts that can be fitted, and {named('cohort')} "
            f"has {len(fits)} of {len(labels)}{_first_reason(left_out)}. Merge small cohorts, use fewer "
            f"covariates, or fit the pooled patients and state {named('retained')} in the plan."
        )
    new = _in_a_new_cohort(pooled.record_, list(fits.values()))
    return CohortForecast(
        relative_efficiency=new.estimate,
        std_error=new.std_error,
        confidence_set=new.confidence_set,
        pooled=pooled,
        cohorts=fits,
        left_out=left_out,
    )


def _in_a_new_cohort(pooled: FitRecord, fits: list[FitRecord]) -> FitRecord:
    estimates, errors = np.array([[fit.estimate, fit.std_error] for fit in fits]).T
    new, level = NewCohort(np.log(estimates), errors / estimates), pooled.confidence_set.confidence_level
    median, low, high = (
        float(np.exp(new.quantile(each))) for each in (0.5, (1 - level) / 2, (1 + level) / 2)
    )
    together = pooled.outcome.alternative
    alike = [fit for fit in fits if type(fit.outcome.alternative) is type(together)]
    sizes = np.array([fit.n_patients for fit in alike])
    arms = (
        together.within_one_of([fit.outcome.alternative for fit in alike], sizes / sizes.sum())
        if alike
        else together
    )
    interval = ConfidenceSet(low, high, confidence_level=level)
    return replace(
        pooled,
        outcome=replace(pooled.outcome, alternative=arms),
        inference=replace(
            pooled.inference, estimate=median, std_error=median * new.deviation, confidence_set=interval
        ),
    )


def _fit_cohort(
    estimator: Estimator,
    table: CovariateTable,
    outcome: Outcome,
    rows: Array,
    arms: Array | None,
    strata: Strata | None,
) -> FitRecord:
    if len(rows) < _FEWEST_PATIENTS:
        raise InputError(f"It has {counted(len(rows), 'patient')}, where {_FEWEST_PATIENTS} is the least.")
    with notes_only():
        record = (
            clone(estimator)
            .set_params(**estimator.record_.outcome.settled)
            .fit(
                take_rows(table, rows),
                take_rows(outcome, rows),
                treated=None if arms is None else arms[rows],
                strata=None if strata is None else strata.take(rows),
            )
            .record_
        )
    if record.estimate < 0.01:
        raise InputError("The covariates predict its few outcomes perfectly.")
    return record.without_models()


def _first_reason(left_out: dict[Hashable, str]) -> str:
    return next((f" ({quoted(name)}: {reason.rstrip('.')})" for name, reason in left_out.items()), "")
