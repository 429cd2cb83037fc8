"""Two-arm trials of one size, as arrays whose first axis is the trial and whose last is the patient."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True)
class TrialBatch:
    """``design`` has the standardised columns on its second axis, and ``treated`` is 0 or 1.

    ``outcome`` holds the parts that its procedure takes, such as a time and an event. ``weights`` are 0
    for a patient with no outcome, who still counts among the randomised. ``strata`` are codes. Where the
    trials differ in size, ``present`` is False in the places that hold no patient.
    """

    design: Array
    treated: Array
    outcome: tuple[Array, ...]
    weights: Array
    strata: Array | None = None
    present: Array | None = None

    def __len__(self) -> int:
        return len(self.treated)

    @cached_property
    def sizes(self) -> Array:
        """The patients randomised in each trial."""
        return np.full(len(self), self.treated.shape[1]) if self.present is None else self.present.sum(axis=1)

    @cached_property
    def arms(self) -> Array:
        """The indicators of control and of treatment, on the second axis."""
        arms = np.stack([1 - self.treated, self.treated], axis=1)
        return arms if self.present is None else arms * self.present[:, None]

    @property
    def arm_sizes(self) -> Array:
        """The patients with an outcome in each trial, on control and on treatment."""
        return (self.arms * (self.weights > 0)[:, None]).sum(axis=2)

    @property
    def treated_share(self) -> Array:
        return self.mean(self.treated)[:, 0]

    @property
    def drops_patients(self) -> bool:
        """Whether some have no outcome, and the others are not weighted to stand for them."""
        return bool(self.weights.max() == 1 and self.weights.sum() < self.sizes.sum())

    def mean(self, values: Array) -> Array:
        """Over each trial's patients. The last axis is kept, with length 1."""
        if self.present is None:
            return values.mean(axis=-1, keepdims=True)
        sums = values.reshape(len(self), -1, values.shape[-1]) @ self._shares[:, :, None]
        return sums.reshape(*values.shape[:-1], 1)

    def variance(self, values: Array) -> Array:
        """The sample variance within each trial, of values of shape (trials, patients)."""
        return self.mean((values - self.mean(values)) ** 2)[:, 0] * self.sizes / np.maximum(self.sizes - 1, 1)

    def std_errors(self, influence: Array) -> Array:
        return np.sqrt(self.variance(influence) / np.maximum(self.sizes, 1))

    def take(self, trials: Array | slice, patients: int | None = None) -> "TrialBatch":
        """Some of the trials, cut to their first ``patients``."""
        return self.mapped(lambda part: part[..., :patients][trials])

    def keep(self, present: Array) -> "TrialBatch":
        """The same trials with only these patients."""
        if self.present is not None:
            present = present & self.present
        return self if present.all() else replace(self, weights=self.weights * present, present=present)

    def packed(self) -> "TrialBatch":
        """With each trial's patients moved to the front, and the places that are empty in every trial
        removed.
        """
        if self.present is None:
            return self
        width = max(int(self.sizes.max()), 1)
        if not self.present[:, width:].any():
            cut = self.take(slice(None), width)
        else:
            order = np.argsort(~self.present, axis=1, kind="stable")[:, :width]
            cut = self.mapped(
                lambda part: np.take_along_axis(part, order if part.ndim == 2 else order[:, None], axis=-1)
            )
        return replace(cut, present=None) if self.sizes.min() == width else cut

    def mapped(self, function: Callable[..., Array], *others: "TrialBatch") -> "TrialBatch":
        """The batch whose every array is this function of the same array here, and in any others."""
        batches = (self, *others)

        def of(name: str) -> Any:
            return (
                None
                if getattr(self, name) is None
                else function(*(getattr(batch, name) for batch in batches))
            )

        outcome = tuple(function(*parts) for parts in zip(*(batch.outcome for batch in batches), strict=True))
        return TrialBatch(of("design"), of("treated"), outcome, of("weights"), of("strata"), of("present"))

    def unadjusted(self) -> "TrialBatch":
        return replace(self, design=self.design[:, :0])

    def columns(self, separate_slopes: bool, arm: int | None = None) -> Array:
        """The model's columns, with each patient in their own arm or else in ``arm``."""
        if not separate_slopes or not self.design.shape[1]:
            return self.design
        treated = self.treated[:, None] if arm is None else arm
        centred = self.design - self.mean(self.design)
        return np.concatenate([centred * (1 - treated), centred * treated], axis=1)

    def residual_freedom(self, separate_slopes: bool) -> Array:
        """``N - 2 - d``, with d the columns that vary in each trial."""
        first = np.argmax(self.weights > 0, axis=1)
        differs = self.design != self.design[np.arange(len(self)), :, first][:, :, None]
        if self.present is not None:
            differs &= self.present[:, None]
        slopes = differs.any(axis=2).sum(axis=1) * (2 if separate_slopes else 1)
        return np.maximum((self.weights > 0).sum(axis=1) - 2 - slopes, 1)

    @cached_property
    def _shares(self) -> Array:
        return self.present / np.maximum(self.sizes, 1)[:, None]
