"""Trials of every estimand from one generator, which shares nothing with the plan's own simulator.

Each outcome is a monotone function of one normal variable, whose correlation with the covariates is the
strength.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr
from sklearn.base import clone

from relative_efficiency import TrialCensoring
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from relative_efficiency.trial.batch import TrialBatch
from relative_efficiency.trial.planned_analysis import TrialCourse
from relative_efficiency.trial.simulated_patients import Enrolment

from .designs import ESTIMATORS
from .harness import quietly

CUTS = np.array([-1.3, -0.4, 0.4, 1.3])
LEVELS = ("difference-in-means", "mann-whitney", "log-odds-ratio", "odds-ratio")
BINARY = ("binary-risk-difference", "binary-relative-risk")
AT_HORIZON = ("risk-difference", "relative-risk", "rmst")
CONTINUOUS = ("ate", "repeated-measures")
ESTIMANDS = (*CONTINUOUS, *LEVELS, *BINARY, "rate-ratio", *AT_HORIZON, "hazard-ratio")
ACCRUAL = 1.5


@dataclass(frozen=True)
class World:
    """``variance`` multiplies that of a continuous outcome, and ``level`` the control arm's risk or rate."""

    estimand: str
    strength: float = 0.6
    variance: float = 1.0
    level: float = 1.0

    def covariates(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Two that predict, and a skewed one that does not, on the second axis from the end."""
        return np.stack(
            [rng.normal(size=shape), rng.normal(size=shape), rng.exponential(size=shape) - 1], axis=-2
        )

    def outcomes(
        self, X: np.ndarray, treated: np.ndarray, effect: float | None, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """As the parts of a batch, with the patients on the last axis. An effect of None is no effect."""
        shape, shift = treated.shape, (0.0 if effect is None else self.shift_for(effect)) * treated
        index = self.strength * (0.8 * X[..., 0, :] + 0.6 * X[..., 1, :])
        latent = index + np.sqrt(1 - self.strength**2) * rng.normal(size=shape)
        if self.estimand == "ate":
            return (self.variance**0.5 * np.exp(0.4 * latent) + shift,)
        if self.estimand == "repeated-measures":
            visits = self.variance**0.5 * (
                latent[..., None, :] + 0.6 * rng.normal(size=(*shape[:-1], 3, shape[-1]))
            )
            seen = rng.random(shape)[..., None, :] < np.array([[1.0], [0.92], [0.85]])
            return (np.where(seen, visits + shift[..., None, :], np.nan),)
        if self.estimand in LEVELS:
            return (np.digitize(logit(ndtr(latent)) + shift, CUTS),)
        if self.estimand in BINARY:
            return ((ndtr(latent) < 0.4 * self.level * np.exp(shift)).astype(int),)
        if self.estimand == "rate-ratio":
            return rng.poisson(1.5 * self.level * np.exp(0.6 * latent + shift)).astype(float), np.ones(shape)
        time, lost = -np.log(ndtr(latent)) / (self._hazard * np.exp(shift)), rng.exponential(10, shape)
        end = lost if self.estimand == "hazard-ratio" else np.minimum(lost, 1.0)
        return np.minimum(time, end), time <= end

    @property
    def _hazard(self) -> float:
        return float(-np.log1p(-0.5 * self.level))

    def effect_of(self, shift: float) -> float:
        """In the estimand's own unit."""
        if self.estimand in LEVELS:
            control, treated = (np.diff(expit(CUTS - each), prepend=0, append=1) for each in (0, shift))
            return {
                "difference-in-means": np.arange(5) @ (treated - control),
                "mann-whitney": treated @ (np.cumsum(control) - control / 2),
                "log-odds-ratio": -shift,
                "odds-ratio": np.exp(shift),
            }[self.estimand]
        hazards = self._hazard * np.exp([0, shift])
        risks = 0.4 * self.level * np.exp([0, shift]) if self.estimand in BINARY else -np.expm1(-hazards)
        if self.estimand == "rmst":
            return float(np.diff(risks / hazards)[0])
        if self.estimand.endswith(("risk-difference", "relative-risk")):
            return float(risks[1] - risks[0] if self.estimand.endswith("difference") else risks[1] / risks[0])
        return shift if self.estimand in CONTINUOUS else float(np.exp(shift))

    def shift_for(self, effect: float) -> float:
        return brentq(lambda shift: self.effect_of(shift) - effect, -8, 8)

    def as_y(self, parts: tuple[np.ndarray, ...]) -> Any:
        if len(parts) == 1:
            return pd.DataFrame(parts[0].T) if parts[0].ndim == 2 else pd.Series(parts[0])
        names = ("count", "exposure") if self.estimand == "rate-ratio" else ("time", "event")
        return pd.DataFrame(dict(zip(names, parts, strict=True)))


@cache
def fitted_to(world: World, patients: int) -> Any:
    """A working model, from so many external patients that its plan is right."""
    rng = np.random.default_rng(1)
    X = world.covariates((patients,), rng)
    estimator = (
        RepeatedMeasures()
        if world.estimand == "repeated-measures"
        else clone(ESTIMATORS[world.estimand]).set_params(adjustment="working")
    )
    if world.estimand == "hazard-ratio":
        estimator.set_params(
            horizon=None, trial_censoring=TrialCensoring(0.1, accrual=ACCRUAL, follow_up=0.5)
        )
    elif world.estimand in AT_HORIZON:
        estimator.set_params(trial_censoring=TrialCensoring(0.1))
    return quietly(estimator.fit, X.T, world.as_y(world.outcomes(X, np.zeros(patients), None, rng)))


@dataclass(frozen=True)
class WorldPopulation:
    """Stands in for the plan's own patients, so that the package runs its rules on this generator's.

    Only the first ``effective`` active arms have the effect.
    """

    world: World
    effect: float | None
    course: TrialCourse
    recruitment: Any
    seed: int
    effective: int = 9
    batch_size: int = 100

    def draw(self, number: int, wave: int = 0, hypotheses: Any = None) -> list[Enrolment]:
        rng, course = np.random.default_rng([self.seed, number, wave]), self.course
        shape = self.batch_size, course.patients // 2 if wave else course.patients
        shares = np.cumsum([1 - course.allocation, *[course.allocation] * (course.arms - 1)])
        arm = rng.permuted(
            np.tile(
                np.searchsorted(shares / shares[-1], (np.arange(shape[1]) + 0.5) / shape[1]), (shape[0], 1)
            ),
            axis=1,
        )
        X = self.world.covariates(shape, rng)
        outcome = self.world.outcomes(X, (arm > 0) & (arm <= self.effective), self.effect, rng)
        entry = (
            np.sort(rng.uniform(0, ACCRUAL * shape[1] / course.patients, shape), axis=1)
            if self.recruitment
            else None
        )
        return [
            Enrolment(
                np.zeros(shape, dtype=int),
                arm,
                TrialBatch(X, 1.0 * (arm > 0), outcome, np.ones(shape)),
                entry,
            )
        ]
