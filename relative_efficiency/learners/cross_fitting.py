"""Folds, and models that are trained on some patients and evaluated on the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Generic, TypeVar, cast

import numpy as np
from sklearn.model_selection import GroupKFold

from ..core.arrays import Array
from ..inputs.covariates import Covariates
from ..inputs.parameters import FoldChoice
from ..text.messages import InputError, setting
from ..text.notes import Notes, counted, quoted
from ..text.parameter_checks import check_count
from .adapters.handling import seeded_splitter
from .adapters.metadata import asks_for_groups
from .formula import ScoreFormula
from .score_models import Model
from .tasks import run_tasks

_FOLDS = 5

Folds = list[tuple[Array, Array]]
Fitted = TypeVar("Fitted", bound=Model)


def stratified_folds(strata: Array, count: int, seed: int | None) -> Folds:
    """Assign the shuffled patients to the folds in turn, stratum by stratum. A stratum may be of any size."""
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    fold = np.empty(len(strata), dtype=int)
    fold[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % count
    return [(np.flatnonzero(fold != number), np.flatnonzero(fold == number)) for number in range(count)]


def inner_folds(covariates: Covariates, strata: Array, seed: int) -> Folds:
    """Five folds for a learner's own tuning, which keep groups whole unless one holds most patients."""
    groups = covariates.groups
    if groups is None or np.bincount(groups).max() > len(groups) / 2:
        return stratified_folds(strata, min(_FOLDS, len(strata)), seed)
    return list(GroupKFold(min(_FOLDS, len(np.unique(groups)))).split(strata, groups=groups))


def make_folds(
    cv: FoldChoice, covariates: Covariates, strata: Array, *, in_sample_by_default: bool, seed: int
) -> Folds | None:
    """The folds that ``cv`` asks for, or None for a fit in sample."""
    groups = covariates.groups
    if isinstance(cv, str) and cv == "auto":
        if in_sample_by_default:
            return None
        cv = _FOLDS if groups is None else int(np.clip(len(np.unique(groups)), 2, _FOLDS))
    if cv is None:
        return None
    if isinstance(cv, Integral) and groups is not None:
        # A group that was split would be evaluated by a model that had seen its other members.
        cv = GroupKFold(check_count("cv (at most the number of groups)", cv, 2, len(np.unique(groups))))
    if isinstance(cv, Integral):
        return stratified_folds(strata, check_count("cv", cv, 2, len(strata)), seed)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise InputError(f"cv must be 'auto', None, a number of folds or a splitter; got {quoted(cv)}.")
    if groups is None and asks_for_groups(cv, "split"):
        raise InputError(
            f"cv is {type(cv).__name__}, which needs groups. Call fit(X, y, groups=...). A search passes "
            "them on only after sklearn.set_config(enable_metadata_routing=True)."
        )
    grouping = {} if groups is None else {"groups": groups}
    if hasattr(cv, "split"):
        return _checked_folds(seeded_splitter(cv, seed).split(covariates.table, strata, **grouping), strata)
    return _checked_folds(cast(Folds, cv), strata)


def _checked_folds(splits: Iterable[tuple[Array, Array]], strata: Array) -> Folds:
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
    tested = np.zeros(len(strata), dtype=bool)
    for _, test in folds:
        tested[test] = True
    untested = int((~tested).sum())
    if untested:
        raise InputError(
            f"cv never holds out {counted(untested, 'patient')}. Use a splitter such as KFold or "
            "RepeatedKFold."
        )
    return folds


@dataclass(frozen=True)
class CrossFit(Generic[Fitted]):
    """Models, and the patients on whom each is evaluated: for a fit in sample, one model and everyone."""

    models: list[Fitted]
    evaluated_on: list[Array]
    in_sample: bool

    @property
    def repeats(self) -> Array:
        """How many models are evaluated on each patient."""
        return np.bincount(np.concatenate(self.evaluated_on))

    @property
    def learners(self) -> list[object]:
        return [model.learner for model in self.models]

    @property
    def slopes(self) -> int | None:
        return self.models[0].slopes if self.in_sample else None

    def written_out(self) -> list[str]:
        """The terms of a model fitted in sample. Cross-fitted models each have their own."""
        return self.models[0].written_out() if self.in_sample else []

    def mean_formula(self, factor: float = 1.0) -> ScoreFormula | None:
        """The mean of the models' scores times the factor, if all are formulas."""
        return ScoreFormula.total([model.formula() for model in self.models], factor / len(self.models))

    def among(self, rows: Array) -> "CrossFit[Fitted]":
        """The same models, with the patients numbered by their place in ``rows``."""
        return replace(self, evaluated_on=[np.flatnonzero(np.isin(rows, each)) for each in self.evaluated_on])

    def describe(self) -> str:
        if self.models[0].frozen:
            return f"{self.models[0].description}, used as it is, with a slope fitted to its score"
        descriptions = {model.description for model in self.models}
        model = self.models[0].description
        if len(descriptions) > 1:
            model += " in the first fold"
        return model if self.in_sample else f"{model}; cross-fitted in {len(self.models)} folds"

    @property
    def formal_name(self) -> str:
        """The source of the score, for a protocol."""
        first = self.models[0]
        name = first.formal_name or first.description
        if first.frozen:
            return f"{name}, trained beforehand"
        return (
            name
            if self.in_sample
            else f"the mean of {len(self.models)} cross-fitted models, the first being {name}"
        )

    @property
    def uses_series(self) -> bool:
        return any(model.uses_series for model in self.models)


def cross_fit(
    train_on: Callable[[Array, Notes], Fitted], folds: Folds, n_jobs: int | None, notes: Notes
) -> CrossFit[Fitted]:
    training = [train for train, _ in folds]
    results = run_tasks(
        partial(_train, train_on), training, n_jobs=n_jobs, title="Cross-fitting", unit="fold", per_worker=1
    )
    # The folds' warnings differ only in their counts, so one of each kind is kept.
    kinds = set()
    for note in (note for _, fold_notes in results for note in fold_notes):
        if note.warning is None or note.warning not in kinds:
            notes.merge([note.prefixed("In a training fold")])
            kinds.add(note.warning)
    return CrossFit([model for model, _ in results], [test for _, test in folds], False)


def _train(train_on: Callable[[Array, Notes], Fitted], rows: Array) -> tuple[Fitted, Notes]:
    notes = Notes()
    return train_on(rows, notes), notes
