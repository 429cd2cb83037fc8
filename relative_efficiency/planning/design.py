"""What a planner states about the trial. Each parameter is listed once, with its default and its check."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.dunnett import Multiplicity
from ..core.two_arms import IN_FULL, ByArm, in_all_arms
from ..inputs.design_factors import MOST_TRIAL_ARMS
from ..text.messages import InputError, named, setting
from ..text.notes import quoted
from ..text.page import Json
from ..text.parameter_checks import check_choice, check_number, whole_number
from ..text.plain_data import to_plain
from ..trial.alternative import StatedControl
from ..trial.looks import InterimLooks
from ..trial.procedure import RiskTest
from ..trial.review import BlindedReview
from ..trial.several_arms import MULTIPLICITIES


def _parameter(default: object, check: Callable[[Any], object], typed_as: type = float) -> Any:
    """``check`` returns the value to keep. ``typed_as`` reads one value from the command line."""
    return field(default=default, metadata={"check": check, "typed_as": typed_as})


def _number(
    name: str, low: float = -math.inf, high: float = math.inf, **options: bool
) -> Callable[[object], float]:
    return lambda value: check_number(name, value, low, high, **options)


def _one_of(name: str, *choices: object) -> Callable[[Any], object]:
    def check(value: object) -> object:
        check_choice(name, value, choices)
        return choices[choices.index(value)]

    return check


def _for_each_arm(name: str, value: ArrayLike, low: float = -math.inf) -> ByArm[float]:
    """Users give a pair as (treated, control)."""
    given = np.asarray(value, dtype=object)
    values = list(given) if given.ndim else [value, value]
    if len(values) != 2:
        raise InputError(
            f"{named(name)} must be one number, or a pair (treated, control); got {quoted(value)}."
        )
    return ByArm(treated=check_number(name, values[0], low), control=check_number(name, values[1], low))


def _read_retained(retained: ArrayLike) -> ByArm[float]:
    shares = _for_each_arm("retained", retained)
    for share in shares:
        if not 0 <= share <= 1:
            raise InputError(
                f"{named('retained')} must be a share from 0 to 1; got {share:g}. Write 0.8 if the "
                "covariates will predict 80% as well as in the external data."
            )
    return shares


def _read_review(review: Any) -> BlindedReview | None:
    if isinstance(review, bool | np.bool_):
        return BlindedReview() if review else None
    return review if isinstance(review, BlindedReview) else BlindedReview(review)


def _read_looks(looks: Any) -> InterimLooks | None:
    if isinstance(looks, list | tuple) and not looks:
        return None
    return looks if isinstance(looks, InterimLooks) else InterimLooks(looks)


@dataclass(frozen=True, kw_only=True)
class Design:
    effect: float | None = _parameter(None, _number("effect"))
    n_unadjusted: int | None = _parameter(None, whole_number("n_unadjusted", 4, 10**9), int)
    power: float = _parameter(0.9, _number("power", 0, 1))
    alpha: float = _parameter(0.05, _number("alpha", 0, 1))
    sides: Literal[1, 2] = _parameter(2, _one_of("sides", 1, 2), int)
    allocation: float = _parameter(0.5, _number("allocation (the treated share)", 0, 1))
    margin: float | None = _parameter(None, _number("margin"))
    dropout: float = _parameter(0.0, _number("dropout (the share lost)", 0, 1, low_allowed=True))
    # Its form depends on the outcome, so the family of arms checks it.
    control: StatedControl | None = _parameter(None, deepcopy)
    sd: ByArm[float] | None = _parameter(None, partial(_for_each_arm, "sd", low=0))
    retained: ByArm[float] = _parameter(IN_FULL, _read_retained)
    test: RiskTest = _parameter("wald", _one_of("test", "wald", "score"), str)
    review: BlindedReview | None = _parameter(None, _read_review)
    looks: InterimLooks | None = _parameter(None, _read_looks)
    arms: int = _parameter(2, whole_number("arms (the control included)", 2, MOST_TRIAL_ARMS), int)
    multiplicity: Multiplicity = _parameter("dunnett", _one_of("multiplicity", *MULTIPLICITIES), str)

    @property
    def in_all_arms(self) -> float:
        """The patients of the whole trial, for each one in a comparison."""
        return in_all_arms(self.allocation, self.arms - 1)

    def changed(self, **stated: object) -> "Design":
        """This design with some parameters stated anew, as a user gives them."""
        checked = {}
        for name, value in stated.items():
            if name not in PARAMETERS:
                raise TypeError(f"plan() got an unexpected keyword argument {name!r}")
            optional = PARAMETERS[name].default is None
            checked[name] = None if value is None and optional else PARAMETERS[name].metadata["check"](value)
        design = replace(self, **checked)  # type: ignore[arg-type]
        design._check_together()
        return design

    def to_dict(self) -> Json:
        """The parameters as plain values, with each pair as users give it."""
        stated = {name: getattr(self, name) for name in PARAMETERS if name not in ("control", "n_unadjusted")}
        stated |= {name: to_plain(stated[name], {}) for name in ("review", "looks")}
        return stated | {
            name: [pair.treated, pair.control] for name, pair in stated.items() if isinstance(pair, ByArm)
        }

    def _check_together(self) -> None:
        if self.review is not None and self.effect is None:
            raise InputError(
                f"A plan with {named('review')} needs the {named('effect')}, since its rule comes from "
                "simulated trials."
            )
        if self.looks is not None and self.arms > 2:
            raise InputError(
                f"{named('looks')} together with more than two {named('arms')} is not covered. Plan one or "
                "the other."
            )
        if self.power <= self.alpha:
            raise InputError(
                f"{setting('power', self.power)} is not above {setting('alpha', self.alpha)}. Give power as "
                "a share, such as 0.9."
            )
        if self.effect is None and self.n_unadjusted is None:
            raise InputError(
                f"Give either effect, in the estimand's own unit, or {named('n_unadjusted')}, a total size "
                "worked out elsewhere; got neither."
            )


PARAMETERS = {each.name: each for each in fields(Design)}


def read_design(**stated: object) -> Design:
    return Design().changed(**stated)
