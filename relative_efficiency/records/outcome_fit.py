"""What the analysis of one kind of outcome finds in the external patients."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..core.variance_ratio import Variances
from ..exceptions import OverfittingWarning
from ..inputs.covariates import Covariates
from ..inputs.parameters import Censoring
from ..inputs.sample import Sample
from ..text.notes import Notes
from ..trial.adjusted_columns import AdjustedColumns
from ..trial.alternative import Alternative
from ..trial.procedure import Procedure, TrialOutcome


@dataclass(frozen=True, kw_only=True)
class OutcomeFit:
    """The variances, and the models behind them.

    ``variances``, ``score`` and ``predict`` are None where there is no influence function.
    ``outcomes`` and ``definition`` let ``compare`` tell whether two fits can be paired.
    """

    variances: Variances | None
    learners: list[object]
    cross_fitted: bool
    # The number that a trial must estimate, or None for a fitted score that it can reuse.
    slopes: int | None
    method: dict[str, str]
    terms: list[str]
    alternative: Alternative
    score: Callable[[Sample], float] | None
    predict: Callable[[Covariates], Array] | None
    outcomes: tuple[Array, ...]
    definition: tuple[object, ...]
    # The analysis that the trial will run, and what it adjusts for.
    procedure: Procedure | None = None
    adjusts_for: AdjustedColumns | None = None
    # Each patient's linear predictor, from which a simulated trial draws outcomes.
    index: Array | None = None
    residuals: Array | None = None
    # The outcome's levels, lowest first.
    levels: list[Hashable] | None = None
    # The slopes for the strata, which a trial fits even where it reuses a score.
    strata_slopes: int = 0
    # The patients who decide the result, where they are not all of them.
    interval_size: float | None = None
    trial_censoring: Censoring = None
    # Parameters that these patients settled, which a fit to some of them must keep.
    settled: dict[str, object] = field(default_factory=dict)
    # The compiled code of a user's own unadjusted estimator, since two lambdas have one name.
    unadjusted_code: tuple[object, ...] = ()

    @property
    def trial_slopes(self) -> int:
        return self.strata_slopes if self.slopes is None else self.slopes


def note_same_patients(fit: OutcomeFit, trial: TrialOutcome, notes: Notes) -> None:
    """A score trained on the trial's own outcomes takes part of the treatment effect for prognosis."""
    if fit.adjusts_for and fit.adjusts_for.terms is None and np.array_equal(fit.outcomes[0], trial.parts[0]):
        notes.add(
            "The estimator was fitted to these same outcomes, so its score has seen them, and the effect is "
            "biased towards none. Give an estimator that is not fitted, or one fitted to other patients.",
            OverfittingWarning,
        )
