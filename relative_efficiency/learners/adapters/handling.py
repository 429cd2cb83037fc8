"""Handling other people's estimators: seeding them, and looking inside them."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ...core.arrays import Array
from ...inputs.parameters import Learner, LearnerChoice
from ...text.messages import InputError

# These cannot overfit more than their number of slopes says.
_LINEAR = {
    "LinearRegression", "Ridge", "RidgeCV", "LogisticRegression", "CoxPHSurvivalAnalysis",
    "LogisticAT", "LogisticIT", "LogisticSE",
}  # fmt: skip


def is_frozen(learner: LearnerChoice) -> bool:
    if learner is None or isinstance(learner, str):
        return False
    return any(isinstance(each, FrozenEstimator) for each in (learner, final_step(learner)))


def seeded_clone(learner: Learner, seed: int) -> Learner:
    """A fresh copy in which every unset ``random_state`` is ``seed``."""
    learner = clone(learner, safe=False)
    if hasattr(learner, "get_params") and not isinstance(learner, FrozenEstimator):
        for name, value in learner.get_params().items():
            parameter = name.rpartition("__")[2]
            if parameter == "random_state" and value is None:
                learner.set_params(**{name: seed})
            elif parameter == "cv" and hasattr(value, "split"):
                learner.set_params(**{name: seeded_splitter(value, seed)})
            elif parameter in ("param_grid", "param_distributions"):
                learner.set_params(**{name: _seeded_candidates(value, seed)})
    return learner


def _seeded_candidates(grid: object, seed: int) -> object:
    """A search's grid, with each estimator in it seeded."""
    if isinstance(grid, dict):
        return {name: _seeded_candidates(values, seed) for name, values in grid.items()}
    if type(grid) in (list, tuple) and isinstance(grid, list | tuple):
        return type(grid)(_seeded_candidates(each, seed) for each in grid)
    return seeded_clone(grid, seed) if isinstance(grid, BaseEstimator) else grid


def parts_of(learner: object) -> Iterator[Learner]:
    """The learner, and every estimator inside it or in its grid."""
    if isinstance(learner, dict | list | tuple):
        for each in learner.values() if isinstance(learner, dict) else learner:
            yield from parts_of(each)
    elif isinstance(learner, BaseEstimator):
        yield learner
        yield from parts_of(learner.get_params(deep=False))


def seeded_splitter(splitter: Any, seed: int) -> Any:
    splitter = copy.deepcopy(splitter)
    if getattr(splitter, "random_state", seed) is None and getattr(splitter, "shuffle", True):
        splitter.random_state = seed
    return splitter


def is_search(learner: Learner) -> bool:
    return (
        not isinstance(learner, FrozenEstimator)
        and hasattr(learner, "estimator")
        and hasattr(learner, "refit")
    )


def final_step(learner: Learner) -> Learner:
    """The model at the end of any pipelines and search objects."""
    if isinstance(learner, Pipeline):
        return final_step(learner[-1])
    return (
        final_step(getattr(learner, "best_estimator_", learner.estimator)) if is_search(learner) else learner
    )


def has_own_steps(learner: Learner) -> bool:
    return isinstance(learner.estimator if is_search(learner) else learner, Pipeline)


def comes_from(learner: Learner, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(final_step(learner)).__mro__)


def holds_model_from(learner: Learner, *packages: str) -> bool:
    return any(comes_from(part, package) for part in [learner, *parts_of(learner)] for package in packages)


def is_linear(learner: Learner) -> bool:
    """A plain linear model, alone or after scaling."""
    steps = [step for _, step in learner.steps] if isinstance(learner, Pipeline) else [learner]
    return type(steps[-1]).__name__ in _LINEAR and all(
        type(step).__name__.endswith("Scaler") for step in steps[:-1]
    )


def learner_name(learner: Learner) -> str:
    model = type(final_step(learner)).__name__
    return model if final_step(learner) is learner else f"{type(learner).__name__} of {model}"


def checked_predictions(values: Any, learner: Learner) -> Array:
    values = np.asarray(values, dtype=float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The learner {learner_name(learner)} predicted NaN or infinity. Check it on this data alone."
        )
    return values
