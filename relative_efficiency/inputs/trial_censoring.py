"""The future trial's censoring, which the user states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate
from sklearn.base import BaseEstimator

from ..core.arrays import Array
from ..text.figures import with_unit
from ..text.messages import InputError, named, setting
from ..text.parameter_checks import check_number
from .covariates import CovariateTable, take_rows
from .parameters import Censoring


class TrialCensoring(BaseEstimator):
    r"""Censoring in the future trial from dropout and staggered entry.

    Patients enter evenly over ``accrual``, and the trial ends ``follow_up`` after the last one enters:

    .. math:: G(t) = e^{-\lambda t} \, \min\{1, \max\{0, (accrual + follow\_up - t) / accrual\}\}.

    Parameters
    ----------
    dropout_rate : float, default 0
        The hazard :math:`\lambda` of dropping out, per unit of the data's time. For 10% a year with time in
        days it is ``-log(0.9) / 365``.
    accrual : float, default 0
        The length of recruitment. It needs ``follow_up``.
    follow_up : float, optional
        The time from the last patient's entry to the end of the trial. By default there is no end.

    Examples
    --------
    >>> from relative_efficiency import TrialCensoring
    >>> TrialCensoring(accrual=24, follow_up=12)([6, 12, 24, 36]).tolist()
    [1.0, 1.0, 0.5, 0.0]
    """

    def __init__(
        self, dropout_rate: float = 0.0, accrual: float = 0.0, follow_up: float | None = None
    ) -> None:
        self.dropout_rate = dropout_rate
        self.accrual = accrual
        self.follow_up = follow_up

    def __call__(self, times: ArrayLike, X: ArrayLike | None = None) -> Array:
        """The chance of being uncensored at each of ``times``, which does not depend on ``X``."""
        times = np.asarray(times, dtype=float)
        rate = check_number("dropout_rate", self.dropout_rate, 0, low_allowed=True)
        accrual = check_number("accrual", 0 if self.accrual is None else self.accrual, 0, low_allowed=True)
        if self.follow_up is None:
            if accrual:
                raise InputError(
                    f"{setting('accrual', accrual)} needs {named('follow_up')}, the time from the last "
                    "entry to the trial's end."
                )
            return np.exp(-rate * times)
        end = accrual + check_number("follow_up", self.follow_up, 0, low_allowed=True)
        return np.exp(-rate * times) * (np.clip((end - times) / accrual, 0, 1) if accrual else times <= end)


@dataclass(frozen=True)
class Recruitment:
    """A :class:`TrialCensoring` that has an end, as checked numbers."""

    dropout_rate: float
    accrual: float
    follow_up: float

    @classmethod
    def of(cls, censoring: object) -> "Recruitment | None":
        if not isinstance(censoring, TrialCensoring) or censoring.follow_up is None:
            return None
        censoring([0.0])
        return cls(float(censoring.dropout_rate), float(censoring.accrual or 0), float(censoring.follow_up))

    @property
    def duration(self) -> float:
        return self.accrual + self.follow_up

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the mean square of a patient's time in the trial: the integrals of G and of 2 t G."""
        stays = TrialCensoring(self.dropout_rate, self.accrual, self.follow_up)
        first, second = (
            integrate.quad(
                lambda t, k=power: k * t ** (k - 1) * float(stays(t)),
                0,
                self.duration,
                points=[self.follow_up],
            )[0]
            for power in (1, 2)
        )
        return first, second

    def times_to_dropout(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return (
            rng.standard_exponential(shape) / self.dropout_rate
            if self.dropout_rate
            else np.full(shape, np.inf)
        )

    def schedule(self, unit: str | None, event_driven: bool = False) -> str:
        accrual, follow_up = (
            with_unit(f"{time:g}", unit or "units of time") for time in (self.accrual, self.follow_up)
        )
        entry = f"Patients enter evenly over {accrual}. " if self.accrual else ""
        if event_driven:
            return f"{entry}The events needed are expected about {follow_up} after the last patient enters."
        return f"{entry}Follow-up ends {follow_up} after the last patient enters."


def chance_uncensored(censoring: Censoring, times: Array, table: CovariateTable, rows: Array) -> Array:
    """``G``, with a row for each time, and a column for each of ``rows`` or one for all."""
    if censoring is None:
        return np.ones((len(times), 1))
    if hasattr(censoring, "sf"):
        # Censoring at a time leaves the patient observed at that time.
        mass = censoring.pmf(times) if hasattr(censoring, "pmf") else 0
        chance = np.minimum(censoring.sf(times) + mass, 1)
    elif callable(censoring):
        chance = censoring(times.copy(), take_rows(table, rows))
    else:
        raise InputError(
            "trial_censoring must be None, a TrialCensoring, a frozen scipy.stats distribution or a "
            f"function G(times, X); got {censoring!r}. For a dropout hazard use "
            "TrialCensoring(dropout_rate=...)."
        )
    chance = np.atleast_2d(np.asarray(chance, dtype=float))
    if chance.ndim != 2 or chance.shape[0] not in (1, len(rows)) or chance.shape[1] not in (1, len(times)):
        raise InputError(
            f"trial_censoring returned shape {chance.shape}. It must return a row for each patient and a "
            f"column for each time, {(len(rows), len(times))}, or one value for each time."
        )
    invalid = ~((chance >= 0) & (chance <= 1 + 1e-12))
    if invalid.any():
        raise InputError(
            f"trial_censoring returned {chance[invalid][0]:g}. It must return probabilities, P(C >= t)."
        )
    if (np.diff(chance, axis=1) > 1e-12).any():
        raise InputError(
            "trial_censoring rises with time. It must return the chance of still being followed, P(C >= t)."
        )
    return np.ascontiguousarray(np.broadcast_to(chance, (len(chance), len(times))).T)


def describe_censoring(censoring: Censoring) -> str:
    if censoring is None:
        return "none before the horizon"
    if isinstance(censoring, TrialCensoring):
        parts = [f"dropout hazard {censoring.dropout_rate:.4g}"]
        parts += [f"accrual over {censoring.accrual:g}"] if censoring.accrual else []
        parts += (
            []
            if censoring.follow_up is None
            else [f"follow-up of {censoring.follow_up:g} after the last entry"]
        )
        return ", ".join(parts)
    if hasattr(censoring, "dist") and hasattr(censoring, "median"):
        return f"a {censoring.dist.name} distribution with median {censoring.median():.4g}"
    return f"the function {getattr(censoring, '__name__', type(censoring).__name__)}"
