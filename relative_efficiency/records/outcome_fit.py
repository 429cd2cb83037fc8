"""What the analysis of one kind of outcome finds in the external patients."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..core.arrays import Array
from ..core.variance_ratio import Variances
from ..inputs.covariates import Covariates
from ..inputs.sample import Sample
from ..learners.cross_fitting import CrossFit, Fitted
from ..learners.formula import ScoreFormula
from ..learners.prognostic_score import PrognosticScore
from ..text.figures import in_series
from ..trial.alternative import Alternative
from ..trial.procedure import Procedure
from ..trial.specification import AdjustedColumns, ScoreColumn


@dataclass(frozen=True, kw_only=True)
class ModelInWords:
    """The adjustment, for the summary. ``design_columns`` are any of the strata and the arm."""

    kind: Literal["full", "working model", "custom"]
    description: str
    design_columns: tuple[str, ...] = ()
    through_its_score: bool = False
    uses_series: bool = False

    @classmethod
    def of(cls, fitted: CrossFit[Fitted], working: bool) -> "ModelInWords":
        kind: Literal["full", "working model"] = "working model" if working else "full"
        return cls(kind=kind, description=fitted.describe(), uses_series=fitted.uses_series)

    def __str__(self) -> str:
        clauses = [self.description if self.kind == "custom" else f"{self.kind}: {self.description}"]
        if self.design_columns:
            clauses.append(f"the columns include {in_series(list(self.design_columns))}")
        if self.through_its_score:
            clauses.append("its score is then one covariate")
        return "; ".join(clauses)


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
    model: ModelInWords
    # The summary's other facts, such as the outcome and the bias correction.
    facts: dict[str, str]
    terms: list[str]
    alternative: Alternative
    score: Callable[[Sample], float] | None
    predict: Callable[[Covariates], Array] | None
    outcomes: tuple[Array, ...]
    definition: tuple[object, ...]
    # `predict` as plain data, where it is a formula.
    formula: ScoreFormula | None = None
    # The analysis that the trial will run, and what it adjusts for.
    procedure: Procedure | None = None
    adjusts_for: AdjustedColumns | None = None

    # The learner behind any score among those columns.
    learned_score: PrognosticScore | None = None
    # Whether the variances are those of the test itself, whatever the effect.
    variances_are_the_tests: bool = False
    # Each patient's linear predictor, from which a simulated trial draws outcomes.
    index: Array | None = None
    residuals: Array | None = None
    # The slopes for the strata, which a trial fits even where it reuses a score.
    strata_slopes: int = 0
    # The patients who decide the result, where they are not all of them.
    interval_size: float | None = None
    # Parameters that these patients settled, which a fit to some of them must keep.
    settled: dict[str, object] = field(default_factory=dict)
    # The compiled code of a user's own unadjusted estimator, since two lambdas have one name.
    unadjusted_code: tuple[object, ...] = ()

    @property
    def trial_slopes(self) -> int:
        return self.strata_slopes if self.slopes is None else self.slopes

    @property
    def method(self) -> dict[str, str]:
        first = {name: self.facts[name] for name in ("effect", "outcome") if name in self.facts}
        return first | {"adjustment": str(self.model)} | self.facts

    @property
    def score_column(self) -> ScoreColumn | None:
        return None if self.learned_score is None else self.learned_score.as_column
