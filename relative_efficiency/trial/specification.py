"""The planned analysis as plain data, which the protocol, the simulator and the analysis all read."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..inputs.covariates import Covariates
from ..inputs.fitted_columns import FittedColumns
from ..inputs.missing_outcomes import MissingOutcome
from ..learners.formula import Basis, ScoreFormula
from ..learners.prognostic_score import PrognosticScore, on_trial_scale
from ..learners.series.basis import Term
from ..learners.series.wording import write_columns, write_product
from .hypothesis import Hypothesis
from .procedure import AnalysisOptions, Procedure

# From the trial's covariates to the score's column, of shape (patients, 1).
ScoreColumn = Callable[[Covariates], Array]


@dataclass(frozen=True, kw_only=True)
class PlannedScore:
    """``model`` names what gives the score. A rate is raised to ``least_rate``, and enters on the log
    scale.
    """

    model: str
    least_rate: float | None = None
    formula: ScoreFormula | None = None
    # Whether it is cross-fitted on the trial's own patients, for an estimator that was never fitted.
    from_the_trial: bool = False


@dataclass(frozen=True, kw_only=True)
class AdjustedColumns:
    """What a trial adjusts for. ``basis`` gives a model's terms, and ``score`` is one further column.

    With neither a basis nor a score, it is the encoded covariates.
    """

    basis: Basis | None = None
    score: PlannedScore | None = None

    @classmethod
    def of(
        cls, score: PrognosticScore, *, working: bool, always_with_score: bool = False
    ) -> "AdjustedColumns":
        fitted = score.fitted
        model, planned = (
            fitted.models[0],
            PlannedScore(model=fitted.formal_name, least_rate=score.least_rate, formula=score.formula),
        )
        if not model.has_terms or not (working or fitted.in_sample):
            return cls(score=planned)
        return cls(
            basis=model.basis(),
            score=planned if always_with_score or model.beyond_its_terms else None,
        )

    def values(self, covariates: Covariates, learner: ScoreColumn | None) -> Array:
        """The columns, of shape (patients, columns)."""
        if self.score is None:
            return covariates.numbers() if self.basis is None else self.basis(covariates.numbers())
        terms = [] if self.basis is None else [self.basis(covariates.numbers())]
        if self.score.formula is None:
            assert learner is not None
            return np.column_stack([*terms, learner(covariates)])
        return np.column_stack(
            [*terms, on_trial_scale(self.score.formula(covariates.numbers()), self.score.least_rate)]
        )

    def describe(self) -> str:
        if self.basis is not None:
            return "the prespecified terms" + (" and their prognostic score" if self.score else "")
        if self.score is None:
            return "the covariates"
        if self.score.from_the_trial:
            return "a prognostic score that was cross-fitted on the trial's patients without their arms"
        return (
            f"the {'logarithm of the ' * (self.score.least_rate is not None)}prognostic score fitted to the "
            "external "
            "patients"
        )


@dataclass(frozen=True, kw_only=True)
class Specification:
    """All that decides a trial's result, but for its data. It holds no closure and no fitted estimator."""

    estimand: str
    procedure: Procedure
    covariates: FittedColumns
    adjusts_for: AdjustedColumns
    strata: tuple[str, ...]
    missing_outcome: MissingOutcome
    hypothesis: Hypothesis
    options: AnalysisOptions = field(default_factory=AnalysisOptions)

    @property
    def terms(self) -> list[str]:
        """The prespecified terms, with those of any covariate that was constant in the external data."""
        basis, encoding = self.adjusts_for.basis, self.covariates.encoding
        if self._is_own:
            return []
        if basis is None:
            return self.covariates.constant_terms()
        further = [write_product(basis, encoding.names, term) for term in basis.terms if not _is_linear(term)]
        constant = [term for term in self.covariates.constant_terms() if term[1:-1] not in encoding.names]
        return [*dict.fromkeys([*write_columns(encoding, encoding.names), *further, *constant])]

    @property
    def _is_own(self) -> bool:
        """Whether the trial's own patients gave the encoding."""
        score = self.adjusts_for.score
        return self.adjusts_for.basis is None and (score is None or score.from_the_trial)

    def columns(self, covariates: Covariates, learner: ScoreColumn | None = None) -> Array:
        """All that the trial adjusts for but its strata, of shape (patients, columns)."""
        values = self.adjusts_for.values(covariates, learner)
        constant = [] if self._is_own else self.covariates.constant_columns(covariates)
        return np.column_stack([values, *constant]) if constant else values

    def describe(self, unit: str | None = None) -> str:
        """The adjusted analysis in a few sentences. ``unit`` is that of any time."""
        columns = self.adjusts_for.describe()
        if self.strata:
            columns += ", together with the joint levels of the strata"
        return self.procedure.describe(columns, self.options, unit)

    def name_effect(self, unit: str | None = None) -> str:
        return self.procedure.name_effect(unit) or self.estimand


def _is_linear(term: Term) -> bool:
    """Such as a column whose slope changed over time, which adds nothing to the linear terms."""
    return len(term.factors) == 1 and term.factors[0].kind == "linear"
