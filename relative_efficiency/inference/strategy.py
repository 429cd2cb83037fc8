"""The interface that every interval strategy shares, and what a fit hands to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sklearn.base import BaseEstimator

from ..core.arrays import Array
from ..core.sampling_error import effective_size
from ..core.variance_ratio import Variances
from ..text.messages import InputError
from ..text.notes import Notes
from .confidence_set import ConfidenceSet
from .working_model_trials import Trials


@dataclass(frozen=True)
class Evidence:
    """What a strategy may use. ``estimate``, ``std_error`` and ``influence`` are already bias-corrected.

    Attributes
    ----------
    weights : ndarray
        Population weights of the patients in use, with mean 1.
    refit : callable
        From row numbers to the ``Evidence`` of the same analysis on those patients.
    seed : int
        The source of all randomness.
    """

    estimated: Variances | None
    weights: Array
    refit: Callable[[Array], "Evidence"]
    seed: int
    n_jobs: int | None
    bias_correction: bool
    trials: Trials | None = None
    cross_fitted: bool = False
    interval_size: float | None = None

    @property
    def has_influence(self) -> bool:
        return self.estimated is not None

    @property
    def variances(self) -> Variances:
        if self.estimated is None:
            raise InputError(
                "This estimand has no influence function, which Wald and union intervals need. Use "
                "ci='double-bootstrap'."
            )
        return self.estimated

    @property
    def estimate(self) -> float:
        return self.variances.corrected.value

    @property
    def influence(self) -> Array:
        return self.variances.corrected.influence

    @property
    def std_error(self) -> float:
        return self.variances.corrected.std_error

    @property
    def effective_size(self) -> float:
        return self.interval_size or effective_size(self.weights)


@dataclass(frozen=True)
class Bootstrap:
    """Kept from a double bootstrap: for the variances where no formula has them, and to pair two fits."""

    variance_unadjusted: float
    replicates: Array
    noise: float
    seed: int


@dataclass(frozen=True)
class Inference:
    estimate: float
    std_error: float
    confidence_set: ConfidenceSet
    method: str
    notes: Notes = field(default_factory=Notes)
    bootstrap: Bootstrap | None = None


class ConfidenceStrategy(BaseEstimator):
    """The base of every way to get a confidence set. Subclass it, and write :meth:`confidence_set`.

    Keep constructor arguments under their own names, as in scikit-learn, so that ``ci__name`` can be
    searched. ``fit`` works on a copy, and never changes the strategy that it was given.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, ConfidenceSet, ConfidenceStrategy, datasets
    >>> class Chebyshev(ConfidenceStrategy):
    ...     def confidence_set(self, evidence, confidence_level):
    ...         half = evidence.std_error / (1 - confidence_level) ** 0.5
    ...         return ConfidenceSet(evidence.estimate - half, evidence.estimate + half)
    >>> X, y = datasets.load_diabetes()
    >>> print(AverageTreatmentEffect(adjustment="working", ci=Chebyshev()).fit(X, y).confidence_set_)
    0.350 to 0.637
    """

    simulates_trials = False

    def confidence_set(self, evidence: Evidence, confidence_level: float) -> ConfidenceSet:
        """The set for the relative efficiency.

        Parameters
        ----------
        evidence : Evidence
            Has ``estimate``, ``std_error``, ``influence``, ``weights``, ``effective_size``, ``seed``, and
            ``refit(rows)``, which gives the same for some of the patients.
        confidence_level : float
            The coverage wanted.

        Returns
        -------
        ConfidenceSet
            The set for the relative efficiency.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define confidence_set(evidence, confidence_level)."
        )

    def infer(self, evidence: Evidence, confidence_level: float) -> Inference:
        """The set, with the estimate that it surrounds and words for the summary.

        Parameters
        ----------
        evidence : Evidence
            As for :meth:`confidence_set`.
        confidence_level : float
            The coverage wanted.

        Returns
        -------
        Inference
            What the estimator keeps.
        """
        confidence_set = self.confidence_set(evidence, confidence_level)
        if not isinstance(confidence_set, ConfidenceSet):
            raise TypeError(
                f"{type(self).__name__}.confidence_set must return a ConfidenceSet; got {confidence_set!r}."
            )
        return Inference(evidence.estimate, evidence.std_error, confidence_set, repr(self))

    def check_parameters(self) -> None:
        """Refuse bad parameters before any model is fitted."""


class BuiltInStrategy(ConfidenceStrategy, ABC):
    """A strategy that finds its set, its notes and its description together."""

    def confidence_set(self, evidence: Evidence, confidence_level: float) -> ConfidenceSet:
        return self._with_notes(evidence, confidence_level).confidence_set

    def infer(self, evidence: Evidence, confidence_level: float) -> Inference:
        inference = self._with_notes(evidence, confidence_level)
        if type(self).confidence_set is BuiltInStrategy.confidence_set:
            return inference
        # A user's subclass has a set of its own.
        return replace(inference, confidence_set=self.confidence_set(evidence, confidence_level))

    @abstractmethod
    def _with_notes(self, evidence: Evidence, confidence_level: float) -> Inference:
        """The whole result."""
