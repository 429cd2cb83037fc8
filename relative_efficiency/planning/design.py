"""What a planner states about the trial, checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..text.messages import InputError, named, setting
from ..text.notes import quoted
from ..text.parameter_checks import check_choice, check_count, check_number
from ..trial.alternative import Pair, StatedControl
from ..trial.procedure import RiskTest


@dataclass(frozen=True, kw_only=True)
class Design:
    effect: float | None
    n_unadjusted: int | None
    power: float
    alpha: float
    sides: int
    allocation: float
    margin: float | None
    dropout: float
    # Its form depends on the outcome, so it is checked against the fit.
    control: StatedControl | None
    sd: Pair | None
    retained: Pair
    test: RiskTest = "wald"

    @property
    def tail(self) -> float:
        return self.alpha / self.sides

    @property
    def z_alpha(self) -> float:
        return -float(ndtri(self.tail))

    @property
    def z_sum(self) -> float:
        """``z_alpha + z_beta``."""
        return self.z_alpha + float(ndtri(self.power))


def read_design(
    effect: float | None = None,
    *,
    n_unadjusted: float | None = None,
    power: float = 0.9,
    alpha: float = 0.05,
    sides: int = 2,
    allocation: float = 0.5,
    margin: float | None = None,
    dropout: float = 0.0,
    control: StatedControl | None = None,
    sd: float | Pair | None = None,
    retained: float | Pair = 1.0,
    test: RiskTest = "wald",
) -> Design:
    check_choice("test", test, ("wald", "score"))
    check_choice("sides", sides, (1, 2))
    alpha, power = check_number("alpha", alpha, 0, 1), check_number("power", power, 0, 1)
    if power <= alpha:
        raise InputError(
            f"{setting('power', power)} is not above {setting('alpha', alpha)}. Give power as a share, such "
            "as 0.9."
        )
    if effect is None and n_unadjusted is None:
        raise InputError(
            f"Give either effect, in the estimand's own unit, or {named('n_unadjusted')}, a total size "
            f"worked out elsewhere; got neither."
        )
    if isinstance(n_unadjusted, float) and n_unadjusted.is_integer():
        n_unadjusted = int(n_unadjusted)
    return Design(
        effect=None if effect is None else check_number("effect", effect),
        n_unadjusted=None if n_unadjusted is None else check_count("n_unadjusted", n_unadjusted, 4, 10**9),
        power=power,
        alpha=alpha,
        sides=int(sides),
        allocation=check_number("allocation (the treated share)", allocation, 0, 1),
        margin=None if margin is None else check_number("margin", margin),
        dropout=check_number("dropout (the share lost)", dropout, 0, 1, low_allowed=True),
        control=control,
        sd=None if sd is None else _read_sd(sd),
        retained=_read_retained(retained),
        test=test,
    )


def _read_sd(sd: float | Pair) -> Pair:
    treated, control = (check_number("sd", each, 0) for each in _for_each_arm("sd", sd))
    return treated, control


def _read_retained(retained: float | Pair) -> Pair:
    treated, control = (check_number("retained", each) for each in _for_each_arm("retained", retained))
    for share in (treated, control):
        if not 0 <= share <= 1:
            raise InputError(
                f"{named('retained')} must be a share from 0 to 1; got {share:g}. Write 0.8 if the "
                "covariates will predict 80% as well as in the external data."
            )
    return treated, control


def _for_each_arm(name: str, value: ArrayLike) -> list[object]:
    given = np.asarray(value, dtype=object)
    values = list(given) if given.ndim else [value, value]
    if len(values) != 2:
        raise InputError(
            f"{named(name)} must be one number, or a pair (treated, control); got {quoted(value)}."
        )
    return values
