"""One replicate of the double bootstrap: many trials from one resample, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.arrays import Array
from ..core.variance_ratio import SMALLEST_RATIO
from .control_variates import simulated_variances
from .working_model_trials import ResampledTrials, Trials

_TRIALS_HELD = 20_000


class EstimatorError(ValueError):
    """A user's estimator failed. ``cause`` survives the trip from a worker, as ``__cause__`` would not."""

    def __init__(self, message: str, cause: BaseException | None = None) -> None:
        super().__init__(message, cause)
        self.message, self.cause = message, cause


@dataclass(frozen=True)
class Replicate:
    """Variances over the trials with finite estimates.

    ``noise`` is their ratio's Monte Carlo variance, and ``plain_noise`` what it would be with no controls.
    """

    unadjusted: float
    adjusted: float
    noise: float
    plain_noise: float
    failed: int

    @property
    def usable(self) -> bool:
        return self.unadjusted > 0

    @property
    def ratio(self) -> float:
        return max(self.adjusted / self.unadjusted, SMALLEST_RATIO) if self.usable else np.nan


class Source(IntEnum):
    """Whom a run's trials are drawn from. Each has a stream of seeds of its own."""

    PATIENTS = 0
    RESAMPLE = 1
    PILOT = 2


@dataclass(frozen=True)
class Resampler:
    trials: Trials
    weights: Array
    batch: ResampledTrials
    seed: int

    def with_count(self, count: int) -> "Resampler":
        return replace(self, batch=replace(self.batch, count=count))

    def run(self, task: tuple[Source, int]) -> Replicate:
        """The seed depends on the task alone, so no schedule of the work can change the result."""
        patients, rng = self.draw_patients(task)
        rounds = -(-self.batch.count // _TRIALS_HELD)
        counts = [(self.batch.count + number) // rounds for number in range(rounds)]
        # The matrices are small: threads would slow them, and could change their rounding.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return pooled([self._round(patients, count, rng) for count in counts])

    def draw_patients(self, task: tuple[Source, int]) -> tuple[Array, np.random.Generator]:
        source, number = task
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(int(source), number)))
        everyone = len(self.weights)
        return np.arange(everyone) if source == Source.PATIENTS else rng.integers(
            everyone, size=everyone
        ), rng

    def _round(self, patients: Array, count: int, rng: np.random.Generator) -> Replicate:
        parts = list(
            self.trials.simulate(patients, self.weights[patients], replace(self.batch, count=count), rng)
        )
        # A trial with an empty arm is not yielded, and counts as failed.
        finite = sum(int(np.isfinite(estimates).all(axis=1).sum()) for estimates, _ in parts)
        unusable = Replicate(0.0, 0.0, 0.0, 0.0, count - finite)
        if finite < 2:
            return unusable
        estimates, controls = map(np.vstack, zip(*parts, strict=True))
        found = simulated_variances(estimates, controls)
        unadjusted, adjusted = found.variances.tolist()
        if unadjusted <= 0:
            return unusable
        gradient = np.array([-adjusted / unadjusted, 1.0]) / unadjusted
        noise, plain_noise = (
            float(np.var(errors @ gradient) / len(errors)) for errors in (found.errors, found.plain_errors)
        )
        return Replicate(unadjusted, adjusted, noise, plain_noise, count - finite)


def pooled(replicates: Sequence[Replicate]) -> Replicate:
    """Runs of equal length on the same patients, as one."""
    usable, failed = [each for each in replicates if each.usable], sum(each.failed for each in replicates)
    share = 1 / max(len(usable), 1)
    return Replicate(
        unadjusted=share * sum(each.unadjusted for each in usable),
        adjusted=share * sum(each.adjusted for each in usable),
        noise=share**2 * sum(each.noise for each in usable),
        plain_noise=share**2 * sum(each.plain_noise for each in usable),
        failed=failed,
    )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
