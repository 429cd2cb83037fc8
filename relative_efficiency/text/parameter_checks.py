"""Checks on single parameters, whose errors give the choices and the value received."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real

import numpy as np

from .messages import InputError, named
from .notes import listing, quoted


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | Real | np.bool_) or value not in choices:
        raise InputError(f"{_subject(name)} must be one of {listing(choices)}; got {quoted(value)}.")


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, low_allowed: bool = False
) -> float:
    """A finite number strictly between the bounds, or equal to ``low`` where that is allowed."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (low_allowed and number == low):
            return number
    limits = [f"{'of at least' if low_allowed else 'above'} {low:g}"] if low > -math.inf else []
    limits += [f"below {high:g}"] if high < math.inf else []
    wanted = f"a number {' and '.join(limits)}" if limits else "a finite number"
    raise InputError(f"{_subject(name)} must be {wanted}; got {quoted(value)}.")


def check_count(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(
        f"{_subject(name)} must be a whole number from {least:,} to {most:,}; got {quoted(value)}."
    )


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"{named('n_jobs')} must be None, a number of processes, or -1 for all cores; got "
            f"{quoted(n_jobs)}."
        )


def _subject(name: str) -> str:
    """The first word is the parameter, and any others explain it."""
    parameter, space, explanation = name.partition(" ")
    return named(parameter) + space + explanation


def whole_number(name: str, least: int, most: int) -> Callable[[object], int]:
    """A float such as 400.0 is taken too."""
    return lambda value: check_count(
        name, int(value) if isinstance(value, float) and value.is_integer() else value, least, most
    )
