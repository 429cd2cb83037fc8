"""Folds, and models that are trained on some patients and judged on the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Generic, TypeVar

import numpy as np
from sklearn.model_selection import GroupKFold
from sklearn.utils.parallel import Parallel, delayed

from ..core.arrays import Array
from ..inputs.parameters import check_count
from ..text.messages import InputError, setting
from ..text.notes import Notes, counted, quoted
from .adapters.handling import seeded_splitter
from .score_models import Model

Folds = list[tuple[Array, Array]]
Fitted = TypeVar("Fitted", bound=Model)


def stratified_folds(strata: Array, count: int, seed: int | None) -> Folds:
    """Deal the shuffled patients round the folds, stratum by stratum. A stratum may be of any size."""
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    fold = np.empty(len(strata), dtype=int)
    fold[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % count
    return [(np.flatnonzero(fold != number), np.flatnonzero(fold == number)) for number in range(count)]


def make_folds(
    cv: Any, in_sample_by_default: bool, table: Any, strata: Array, seed: int, groups: Array | None = None
) -> Folds | None:
    """The folds that ``cv`` asks for, or None for a fit in sample."""
    if isinstance(cv, str) and cv == "auto":
        cv = None if in_sample_by_default else 5
    if cv is None:
        return None
    if isinstance(cv, Integral) and groups is not None:
        # A group that was split would be judged by a model that had seen its other members.
        cv = GroupKFold(check_count("cv (at most the number of groups)", cv, 2, len(np.unique(groups))))
    if isinstance(cv, Integral):
        return stratified_folds(strata, check_count("cv", cv, 2, len(strata)), seed)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise InputError(f"cv must be 'auto', None, a number of folds or a splitter; got {quoted(cv)}.")
    grouping = {} if groups is None else {"groups": groups}
    splits = seeded_splitter(cv, seed).split(table, strata, **grouping) if hasattr(cv, "split") else cv
    everyone = np.arange(len(strata))
    try:
        folds = [(everyone[train], everyone[test]) for train, test in splits]
    except IndexError as error:
        raise InputError(
            f"cv names rows past the {len(strata):,} patients in use. Give a splitter instead."
        ) from error
    if any(np.isin(test, train).any() for train, test in folds):
        raise InputError(
            "cv puts a patient in both halves of one split. Use a splitter such as KFold, or "
            f"{setting('cv', None)}."
        )
    untested = len(np.setdiff1d(everyone, np.concatenate([test for _, test in folds] or [[]])))
    if untested:
        raise InputError(
            f"cv never holds out {counted(untested, 'patient')}. Use a splitter such as KFold or "
            "RepeatedKFold."
        )
    return folds


@dataclass(frozen=True)
class CrossFit(Generic[Fitted]):
    """Models, and the patients on whom each is judged: for a fit in sample, one model and everyone."""

    models: list[Fitted]
    judged_on: list[Array]
    in_sample: bool

    @property
    def visits(self) -> Array:
        """How many models judge each patient."""
        return np.bincount(np.concatenate(self.judged_on))

    @property
    def slopes(self) -> int | None:
        return self.models[0].slopes if self.in_sample else None

    def describe(self) -> str:
        if self.models[0].frozen:
            return f"{self.models[0].description}, used as it is"
        descriptions = {model.description for model in self.models}
        model = self.models[0].description
        if len(descriptions) > 1:
            model += " in the first fold"
        return model if self.in_sample else f"{model}; cross-fitted in {len(self.models)} folds"


def cross_fit(
    train_on: Callable[[Array, Notes], Fitted], folds: Folds, n_jobs: int | None, notes: Notes
) -> CrossFit[Fitted]:
    results = Parallel(n_jobs=n_jobs)(delayed(_train)(train_on, train) for train, _ in folds)
    # The folds' doubts differ only in their counts, so one of each kind says it all.
    kinds = set()
    for note in (note for _, fold_notes in results for note in fold_notes):
        if note.warning is None or note.warning not in kinds:
            notes.add(f"In a training fold: {note.message}", note.warning)
            kinds.add(note.warning)
    return CrossFit([model for model, _ in results], [test for _, test in folds], False)


def _train(train_on: Callable[[Array, Notes], Fitted], rows: Array) -> tuple[Fitted, Notes]:
    notes = Notes()
    return train_on(rows, notes), notes
