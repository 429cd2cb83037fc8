"""Interim looks: what a planner states, and the boundary of a look as it really comes."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.sequential import Paths, Spending, spent
from ..text.messages import InputError, named
from ..text.notes import listing
from ..text.parameter_checks import check_choice, check_number
from ..text.references import HWANG_SHIH_DECANI

MOST_LOOKS = 20
_LARGEST_GAMMA = 40
_SPENDING_NAMES = {"obrien-fleming": "O'Brien-Fleming type", "pocock": "Pocock type"}


@dataclass(frozen=True)
class InterimLooks:
    r"""Interim analyses, with boundaries by Lan and DeMets' error spending.

    With a = alpha / sides, the error spent by a share t of the trial is :math:`2 - 2\Phi(z_{a/2} / \sqrt{t})`
    for the O'Brien-Fleming type, :math:`a \log\{1 + (e - 1) t\}` for the Pocock type, and :math:`a (1 -
    e^{-\gamma t}) / (1 - e^{-\gamma})` for Hwang, Shih and DeCani's family.

    Parameters
    ----------
    at : sequence of float
        The shares of the patients, or in an event-driven trial of the events, at the interim analyses.
    spending : {"obrien-fleming", "pocock"} or float, default "obrien-fleming"
        How the type I error is spent. A number is Hwang, Shih and DeCani's gamma.
    futility : {"obrien-fleming", "pocock"} or float, optional
        How 1 - power is spent, under the planned effect. That boundary is not binding.

    References
    ----------
    .. [1] Lan and DeMets, "Discrete sequential boundaries for clinical trials", Biometrika, 1983.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, InterimLooks, datasets
    >>> estimator = AverageTreatmentEffect().fit(*datasets.load_diabetes())
    >>> plan = estimator.plan(20, looks=InterimLooks([1 / 3, 2 / 3]))
    >>> plan.boundaries()["efficacy_z"].round(3).tolist()
    [3.71, 2.511, 1.993]
    """

    at: tuple[float, ...]
    spending: Spending = "obrien-fleming"
    futility: Spending | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", rising_shares("looks", self.at, MOST_LOOKS))
        for name, given in (("spending", self.spending), ("futility", self.futility)):
            if isinstance(given, str):
                check_choice(name, given, list(_SPENDING_NAMES))
            elif given is not None or name == "spending":
                object.__setattr__(
                    self,
                    name,
                    check_number(
                        f"{name} (as gamma)", given, -_LARGEST_GAMMA, _LARGEST_GAMMA, low_allowed=True
                    ),
                )


def rising_shares(name: str, given: Any, most: int) -> tuple[float, ...]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    shares = tuple(
        check_number(f"{name} (each share, without the final analysis)", value, 0, 1) for value in values
    )
    if not 0 < len(shares) <= most or any(
        later <= earlier + 1e-6 for earlier, later in pairwise((0.0, *shares, 1.0))
    ):
        raise InputError(
            f"{named(name)} must be 1 to {most} rising shares, such as 0.5 and 0.75; got "
            f"{listing(shares) or 'none'}."
        )
    return shares


def spending_in_words(spending: Spending) -> str:
    if isinstance(spending, str):
        return f"the {_SPENDING_NAMES[spending]} function"
    return f"the function of {HWANG_SHIH_DECANI} with gamma = {spending:g}"


@dataclass(frozen=True, kw_only=True)
class LooksSoFar:
    """By trial and look, up to the present one. The boundaries are those of the earlier looks.

    ``counts`` are patients or events, and ``shares`` are those over the size as it stood at each look.
    """

    counts: Array
    shares: Array
    information: Array
    efficacy: Array
    futility: Array

    @property
    def rising_information(self) -> Array:
        """An estimated information can fall between two close looks."""
        information = self.information.copy()
        for look in range(1, information.shape[1]):
            information[:, look] = np.maximum(information[:, look], information[:, look - 1] * (1 + 1e-5))
        return information


@dataclass(frozen=True, kw_only=True)
class LookRule:
    """``drift`` is the planned mean of z at the full size, which sets the futility boundaries."""

    looks: InterimLooks
    power: float
    drift: float

    def boundaries(self, so_far: LooksSoFar, tail: float, *, final: bool) -> tuple[Array, Array]:
        """The present look's efficacy and futility boundaries. No earlier one moves."""
        every = np.hstack(list(vars(so_far).values()))
        _, first, place = np.unique(every, axis=0, return_index=True, return_inverse=True)
        so_far = LooksSoFar(**{name: part[first] for name, part in vars(so_far).items()})
        paths, none = Paths(so_far.rising_information, 0.0), np.full(len(first), -np.inf)
        for used in so_far.efficacy.T:
            paths.go_on(none, used)
        efficacy = paths.boundary(_to_spend(self.looks.spending, tail, so_far.shares, final), 1)
        futility = none
        if self.looks.futility is not None and not final:
            paths = Paths(so_far.counts, self.drift * np.sqrt(so_far.shares[:, -1] / so_far.counts[:, -1]))
            for lower, upper in zip(so_far.futility.T, so_far.efficacy.T, strict=True):
                paths.go_on(lower, upper)
            futility = np.minimum(
                paths.boundary(_to_spend(self.looks.futility, 1 - self.power, so_far.shares, False), -1),
                efficacy,
            )
        return efficacy[place.ravel()], futility[place.ravel()]


def _to_spend(spending: Spending, level: float, shares: Array, final: bool) -> Array:
    """The final analysis spends all that is left. A review can lower the share, but what was spent stays
    spent.
    """
    by_look = spent(spending, level, shares)
    return (level if final else by_look[:, -1]) - by_look[:, :-1].max(axis=1, initial=0.0)
