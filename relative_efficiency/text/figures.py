"""Numbers for a reader, with as many digits as tell them apart."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

Shown = TypeVar("Shown")
_MOST_EXTRA_DIGITS = 10


def as_percent(share: float, extra_digits: int = 0) -> str:
    """One decimal, or two significant digits of a share that is near 0 or 1."""
    nearest = 100 * min(abs(share), abs(1 - share))
    decimals = 1 if nearest < 1e-6 else max(1, 1 - math.floor(math.log10(nearest)))
    return f"{share:.{decimals + extra_digits}%}"


def as_number(value: float, extra_digits: int = 0) -> str:
    """Four significant digits, and all the digits of a large whole part."""
    whole_digits = len(f"{abs(value):.0f}")
    return f"{value:,.{min(max(4, whole_digits), 15) + extra_digits}g}"


def told_apart(first: Shown, second: Shown, write: Callable[[Shown, int], str]) -> tuple[str, str]:
    for extra_digits in range(_MOST_EXTRA_DIGITS):
        if write(first, extra_digits) != write(second, extra_digits):
            return write(first, extra_digits), write(second, extra_digits)
    return write(first, 0), write(second, 0)


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def in_series(items: list[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def at_time(time: float, unit: str | None) -> str:
    """Such as "365 days", or "time 365" where the unit is not known."""
    return f"{time:g} {unit}" if unit else f"time {time:g}"


def round_up(size: float) -> int:
    """To a whole number of patients or events, allowing for rounding error."""
    return math.ceil(size - 1e-7)


def round_down(value: float) -> float:
    """To two significant digits, and strictly below, so that it is not the patient's own value."""
    if value <= 0:
        return 0.0
    digits = 1 - math.floor(math.log10(value))
    return round((math.ceil(round(value * 10.0**digits, 9)) - 1) * 10.0**-digits, digits)


def as_p_value(p_value: float) -> str:
    return "< 0.0001" if p_value < 1e-4 else f"{p_value:.4f}"


def shares_in_words(shares: Sequence[float]) -> str:
    return in_series([f"{100 * share:.4g}%" for share in shares])
