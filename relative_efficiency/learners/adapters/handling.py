"""Handling other people's estimators: seeding them, looking inside them, and passing them weights."""

import copy
import threading
import warnings
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingClassifier, StackingRegressor, VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ...core.arrays import Array
from ...text.messages import InputError
from ...text.notes import Notes

# These cannot overfit more than their number of slopes says.
_LINEAR = {
    "LinearRegression", "Ridge", "RidgeCV", "LogisticRegression", "CoxPHSurvivalAnalysis",
    "LogisticAT", "LogisticIT", "LogisticSE",
}  # fmt: skip
# The warning filters belong to the whole process, so only one thread at a time may change them.
_FILTERS = threading.RLock()


def is_frozen(learner: Any) -> bool:
    return any(isinstance(each, FrozenEstimator) for each in (learner, final_step(learner)))


def seeded_clone(learner: Any, seed: int) -> Any:
    """A fresh copy in which every unset ``random_state`` is ``seed``."""
    learner = clone(learner, safe=False)
    if hasattr(learner, "get_params") and not isinstance(learner, FrozenEstimator):
        for name, value in learner.get_params().items():
            parameter = name.rpartition("__")[2]
            if parameter == "random_state" and value is None:
                learner.set_params(**{name: seed})
            elif parameter == "cv" and hasattr(value, "split"):
                learner.set_params(**{name: seeded_splitter(value, seed)})
    return learner


def seeded_splitter(splitter: Any, seed: int) -> Any:
    splitter = copy.deepcopy(splitter)
    if getattr(splitter, "random_state", seed) is None and getattr(splitter, "shuffle", True):
        splitter.random_state = seed
    return splitter


def is_search(learner: Any) -> bool:
    return (
        not isinstance(learner, FrozenEstimator)
        and hasattr(learner, "estimator")
        and hasattr(learner, "refit")
    )


def final_step(learner: Any) -> Any:
    """The model at the end of any pipelines and search objects."""
    if isinstance(learner, Pipeline):
        return final_step(learner[-1])
    return (
        final_step(getattr(learner, "best_estimator_", learner.estimator)) if is_search(learner) else learner
    )


def has_own_steps(learner: Any) -> bool:
    return isinstance(learner.estimator if is_search(learner) else learner, Pipeline)


def comes_from(learner: Any, package: str) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(final_step(learner)).__mro__)


def is_linear(learner: Any) -> bool:
    """A plain linear model, alone or after scaling."""
    steps = [step for _, step in learner.steps] if isinstance(learner, Pipeline) else [learner]
    return type(steps[-1]).__name__ in _LINEAR and all(
        type(step).__name__.endswith("Scaler") for step in steps[:-1]
    )


def learner_name(learner: Any) -> str:
    model = type(final_step(learner)).__name__
    return model if final_step(learner) is learner else f"{type(learner).__name__} of {model}"


def fit_foreign(learner: Any, X: Any, y: Array, weights: Array, notes: Notes) -> None:
    options = {}
    if weights.min() != weights.max() and not is_frozen(learner):
        keyword = _weight_keyword(learner)
        if keyword:
            options[keyword] = np.asarray(weights / weights.mean())
        else:
            notes.add(
                f"{learner_name(learner)} takes no weights: it was trained without them, and judged with "
                "them."
            )
    # The weights go by name, which metadata routing would refuse.
    with config_context(enable_metadata_routing=False):
        if not comes_from(learner, "mord"):
            learner.fit(X, y, **options)
            return
        with _FILTERS, warnings.catch_warnings():
            # mord passes SciPy an option that it no longer wants.
            warnings.filterwarnings("ignore", message=".*(disp|iprint).*")
            learner.fit(X, y, **options)


def _weight_keyword(learner: Any) -> str | None:
    if isinstance(learner, Pipeline):
        name, step = learner.steps[-1]
        keyword = _weight_keyword(step)
        return None if keyword is None else f"{name}__{keyword}"
    if is_search(learner):
        return _weight_keyword(learner.estimator)
    if isinstance(learner, TransformedTargetRegressor):
        return "sample_weight" if learner.regressor is None else _weight_keyword(learner.regressor)
    if isinstance(learner, StackingRegressor | StackingClassifier | VotingRegressor | VotingClassifier):
        # These take **fit_params, and hand the same keyword to every member.
        members = [member for _, member in learner.estimators] + [getattr(learner, "final_estimator", None)]
        keywords = {_weight_keyword(member) for member in members if member not in (None, "drop")}
        return "sample_weight" if keywords == {"sample_weight"} else None
    return "sample_weight" if has_fit_parameter(learner, "sample_weight") else None


def checked_predictions(values: Any, learner: Any) -> Array:
    values = np.asarray(values, dtype=float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The learner {learner_name(learner)} predicted NaN or infinity. Check it on this data alone."
        )
    return values
