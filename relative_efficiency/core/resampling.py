"""One replicate of the double bootstrap: many trials from one resample, in constant memory."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Array
from .trials import Trials


class EstimatorError(ValueError):
    """A user's estimator failed. ``cause`` survives the trip from a worker, as ``__cause__`` would not."""

    def __init__(self, message: str, cause: BaseException | None = None) -> None:
        super().__init__(message, cause)
        self.message, self.cause = message, cause


@dataclass(frozen=True)
class Replicate:
    """Variances over the trials with finite estimates. ``noise`` is their ratio's Monte Carlo variance."""

    unadjusted: float
    adjusted: float
    noise: float
    failed: int

    @property
    def usable(self) -> bool:
        return self.unadjusted > 0


@dataclass(frozen=True)
class Simulation:
    trials: Trials
    weights: Array
    count: int
    size: int
    allocation: float
    seed: int

    def run(self, number: int, resample: bool) -> Replicate:
        """The seed depends on the arguments alone, so no schedule of the work can change the result."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(int(resample), number)))
        everyone = len(self.weights)
        patients = rng.integers(everyone, size=everyone) if resample else np.arange(everyone)
        moments = _Moments()
        batches = self.trials.simulate(
            patients, self.weights[patients], self.count, self.size, self.allocation, rng
        )
        # The matrices are small: threads would slow them, and could change their rounding.
        with _thread_pools().limit(limits=1, user_api="blas"):
            for batch in batches:
                moments.add(np.array(batch))
        return moments.replicate(self.count)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class _Moments:
    """Running sums of the pairs of estimates, taken about the first batch's mean to keep their digits."""

    def __init__(self) -> None:
        self.count = 0
        self.origin, self.first, self.second, self.fourth = (
            np.zeros(2),
            np.zeros(2),
            np.zeros(2),
            np.zeros((2, 2)),
        )

    def add(self, estimates: Array) -> None:
        estimates = estimates[:, np.isfinite(estimates).all(axis=0)]
        if not estimates.size:
            return
        if not self.count:
            self.origin = np.median(estimates, axis=1)
        centred = estimates - self.origin[:, None]
        squares = centred**2
        self.count += estimates.shape[1]
        self.first += centred.sum(axis=1)
        self.second += squares.sum(axis=1)
        self.fourth += squares @ squares.T

    def replicate(self, attempted: int) -> Replicate:
        failed = attempted - self.count
        unadjusted, adjusted = (self.second - self.first**2 / max(self.count, 1)) / max(self.count - 1, 1)
        if self.count < 2 or unadjusted <= 0:
            return Replicate(0.0, 0.0, 0.0, failed)
        gradient = np.array([-adjusted / unadjusted, 1.0]) / unadjusted
        noise = gradient @ self.fourth @ gradient / self.count**2
        return Replicate(float(unadjusted), float(adjusted), float(noise), failed)
