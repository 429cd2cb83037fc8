"""Fitting other people's estimators, with the weights and the groups passed to the parts that take them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingClassifier, StackingRegressor, VotingClassifier, VotingRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import has_fit_parameter

from ...core.arrays import Array
from ...inputs.covariates import CovariateTable
from ...inputs.parameters import Learner
from ...text.notes import Notes
from .handling import comes_from, is_frozen, is_search, learner_name, parts_of

# The warning filters belong to the whole process, so only one thread at a time may change them.
_FILTERS = threading.RLock()


def fit_foreign(
    learner: Learner, X: CovariateTable, y: Array, *, weights: Array, groups: Array | None, notes: Notes
) -> None:
    """Weights go by name, which metadata routing would refuse. So routing is on only to carry groups."""
    options = {}
    if weights.min() != weights.max() and not is_frozen(learner):
        keyword = _weight_keyword(learner)
        if keyword:
            options[keyword] = np.asarray(weights / weights.mean())
        else:
            notes.add(
                f"{learner_name(learner)} takes no weights: it was trained without them, and evaluated with "
                "them."
            )
    routed = False
    if groups is not None and not is_frozen(learner):
        _fix_group_splits(learner, X, y, groups)
        routed = asks_for_groups(learner, "fit")
        if routed:
            _request_metadata(learner, weighted=bool(options))
            options = {"groups": groups} | ({"sample_weight": weights / weights.mean()} if options else {})
    # mord passes SciPy an option that it no longer wants.
    quiet = ignoring(message=".*(disp|iprint).*") if comes_from(learner, "mord") else nullcontext()
    with config_context(enable_metadata_routing=routed), quiet:
        learner.fit(X, y, **options)


def asks_for_groups(part: object, method: str) -> bool:
    try:
        return bool(get_routing_for_object(part).consumes(method, ["groups"]))
    except NotImplementedError:
        # A few meta-estimators, such as AdaBoost, route nothing.
        return False


@contextmanager
def ignoring(*, message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=message, category=category)
        yield


def _request_metadata(learner: Learner, weighted: bool) -> None:
    """Under routing, each part must say whether it takes the weights."""
    with config_context(enable_metadata_routing=True):
        for part in list(parts_of(learner)):
            if isinstance(part, StackingRegressor | StackingClassifier):
                # A stack hands all its metadata to its last estimator, whether or not that asks for it.
                final = part.final_estimator or (RidgeCV() if is_regressor(part) else LogisticRegression())
                part.set_params(final_estimator=_WithoutGroups(final))
            elif weighted and has_fit_parameter(part, "sample_weight") and hasattr(part, "set_fit_request"):
                part.set_fit_request(sample_weight=hasattr(part, "predict"))
                if hasattr(part, "set_score_request"):
                    part.set_score_request(sample_weight=True)


class _WithoutGroups(MetaEstimatorMixin, BaseEstimator):
    """An estimator that accepts groups, and does not use them."""

    def __init__(self, estimator: Learner) -> None:
        self.estimator = estimator

    def fit(self, X: Array, y: Array, groups: Array | None = None, **weights: Array) -> Self:
        with config_context(enable_metadata_routing=False):
            self.estimator_ = clone(self.estimator).fit(X, y, **weights)
        return self

    def predict(self, X: Array) -> Array:
        return self.estimator_.predict(X)

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))
    def predict_proba(self, X: Array) -> Array:
        return self.estimator_.predict_proba(X)

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.estimator)


def _fix_group_splits(learner: Learner, X: CovariateTable, y: Array, groups: Array) -> None:
    """Give the splits themselves to each part that sees all these rows: not every part can route groups."""
    if isinstance(learner, Pipeline):
        for _, step in learner.steps:
            _fix_group_splits(step, X, y, groups)
    elif isinstance(learner, TransformedTargetRegressor):
        _fix_group_splits(learner.regressor, X, y, groups)
    elif isinstance(learner, VotingRegressor | VotingClassifier):
        for _, member in learner.estimators:
            _fix_group_splits(member, X, y, groups)
    elif asks_for_groups(getattr(learner, "cv", None), "split"):
        learner.set_params(cv=list(learner.cv.split(X, y, groups)))


def _weight_keyword(learner: Learner) -> str | None:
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
